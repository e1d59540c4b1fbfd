"""An ellipse for each piece of a mask, fitted to the mask's boundary."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from lookalike.arrays import Array, Floats, Ints
from lookalike.compiled import kernel
from lookalike.geometry.ellipses import conic_misfits, conic_to_ellipse, fit_conic

_LEAST_AREA = 5
_ROUNDS = 3


class Ellipses(NamedTuple):
    rows: Floats  # x, y, major, minor, angle
    quality: Floats  # 1 if the boundary follows the whole ellipse, and the piece fills it

    @property
    def diameters(self) -> Floats:
        return np.asarray(np.sqrt(self.rows[:, 2] * self.rows[:, 3]))


def fit_ellipses(mask: Array, pieces: Ints) -> Ellipses:
    """Cuts between fibres and the image's edge are no boundary, so they do not pull on a fit."""
    places = np.flatnonzero(pieces)
    owner, (y, x) = pieces.ravel()[places], np.divmod(places, mask.shape[1])
    areas = np.bincount(owner, minlength=1)
    centres = np.column_stack([np.bincount(owner, axis, 1) / np.maximum(areas, 1) for axis in (x, y)])

    # The Sobel operator marks both sides of an edge, so that their middle is the true outline.
    slopes = [cv2.Sobel(mask, cv2.CV_32F, *way, borderType=cv2.BORDER_REPLICATE) for way in ((1, 0), (0, 1))]
    strength = cv2.magnitude(*slopes)
    y, x = np.nonzero(strength)
    beside = cv2.dilate(pieces.astype(np.float32), np.ones((3, 3), np.uint8))[y, x].astype(np.int32)
    owner = np.where(pieces[y, x] > 0, pieces[y, x], beside)
    order = np.argsort(owner, kind="stable")
    y, x, owner = y[order], x[order], owner[order]
    radii = np.sqrt(np.maximum(areas, 1) / np.pi)
    dx, dy = (np.array([x, y]) - centres[owner].T) / radii[owner]
    starts = np.searchsorted(owner, np.arange(len(areas) + 1))
    chosen = np.flatnonzero((areas >= _LEAST_AREA) & (np.diff(starts) >= 8))
    # A straight edge has a total strength of 8 for each pixel of its length.
    points = np.array([dx, dy, strength[y, x] / 8], np.float32)
    fits = np.empty((len(chosen), 6))
    _fit_all(points, starts, chosen, radii, np.empty((2, len(x)), np.float32), fits)

    valid = np.isfinite(fits).all(axis=1)
    fits, chosen = fits[valid], chosen[valid]
    radii = radii[chosen, None]
    rows = np.column_stack([centres[chosen] + fits[:, :2] * radii, 2 * fits[:, 2:4] * radii, fits[:, 4]])
    outline = np.pi * np.hypot(rows[:, 2], rows[:, 3]) / math.sqrt(2)
    filling = fits[:, 2] * fits[:, 3]
    return Ellipses(rows, np.minimum(fits[:, 5] / outline, 1) * np.minimum(filling, 1 / filling))


@kernel
def _fit_all(points: Floats, starts: Ints, chosen: Ints, radii: Floats, room: Floats, fits: Floats) -> None:
    """Reweighted least squares. The last column of `fits` is the length of boundary on the ellipse."""
    for index in range(len(chosen)):
        low, high = starts[chosen[index]], starts[chosen[index] + 1]
        x, y, length = points[0, low:high], points[1, low:high], points[2, low:high]
        weights, misfits = room[0, low:high], room[1, low:high]
        radius = radii[chosen[index]]
        for point in range(len(x)):
            weights[point] = length[point]
        on_ellipse = 0.0
        for _ in range(_ROUNDS):
            # Weak pulls towards a circle of the piece's area steady the fit to a short arc.
            conic = fit_conic(x, y, weights, 0.15 * radius, 0.02 * radius)
            conic_misfits(conic, x, y, misfits)
            on_ellipse = 0.0
            for point in range(len(x)):
                # Half a pixel is the distance of any boundary pixel from its edge.
                excess = max(abs(misfits[point]) - 0.5 / radius, 0.0) / 0.1
                weights[point] = length[point] / (1 + excess**2)
                on_ellipse += length[point] * (2 / (1 + excess**2) - 1)
        fits[index, 0], fits[index, 1], fits[index, 2], fits[index, 3], fits[index, 4] = conic_to_ellipse(
            conic
        )
        fits[index, 5] = max(on_ellipse, 0.0)
