"""Measurements on finished tracks."""
