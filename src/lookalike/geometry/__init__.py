"""Neighbours, sparse assignment and shapes."""
