"""Scenes with exact truth, as points and as images."""
