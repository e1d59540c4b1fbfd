"""Recursive tracking on one Kalman filter. The methods differ only in how they associate."""
