"""Upright boxes."""

import numpy as np

from lookalike.arrays import Floats


def ellipse_boxes(ellipses: Floats) -> Floats:
    """Rows of left, top, width and height, from rows that start with x, y, major, minor and angle."""
    x, y, major, minor, angle = ellipses[:, :5].T
    cos, sin = np.cos(angle), np.sin(angle)
    width, height = np.hypot(major * cos, minor * sin), np.hypot(major * sin, minor * cos)
    return np.column_stack([x - width / 2, y - height / 2, width, height])
