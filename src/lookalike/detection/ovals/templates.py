"""The two templates: the paper's dual ellipse, and a solid oval with room around it."""

import math

import numpy as np

from lookalike.arrays import Floats
from lookalike.detection.ovals.fitting import make_template


def dual_gaussian(squared_radius: Floats, k: float) -> Floats:
    """A narrow minus a wide Gaussian of equal mass: 1 at the centre, 0 at radius 1, least at radius √2."""
    wide = (1 - k**2) / (4 * k**2 * math.log(1 / k))
    values = np.exp(-squared_radius / (2 * wide * k**2)) / k**2 - np.exp(-squared_radius / (2 * wide))
    return np.asarray(values / (1 / k**2 - 1))


def dual_ellipse(k: float, margin: float) -> Floats:
    """A rectangle of `margin` times the object's size, whose corners are blank even in a crowd."""
    along, across = np.meshgrid((np.arange(14) - 6.5) / 7, (np.arange(9) - 4) / 4.5)
    return make_template(margin * along, margin * across, dual_gaussian(along**2 + across**2, k))


def solid_oval() -> Floats:
    """Its surround reaches past the tips, so that a stretch of a line or an edge fits badly."""
    along, across = np.meshgrid(np.linspace(-1.4, 1.4, 17), np.linspace(-1.7, 1.7, 11))
    near = (along / 1.5) ** 2 + (across / 1.85) ** 2 < 1.1
    along, across = along[near], across[near]
    return make_template(along, across, 1 / (1 + np.exp(8 * (np.hypot(along, across) - 1))))
