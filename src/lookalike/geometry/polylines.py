"""Open curves as rows of x, y."""

import cv2
import numpy as np
import scipy
from scipy.spatial import cKDTree

from lookalike.arrays import Array, Bools, Floats

SAMPLES = 8


def arc_lengths(points: Floats) -> Floats:
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))


def evenly(points: Floats, count: int) -> Floats:
    along = arc_lengths(points)
    places = np.linspace(0, along[-1], count)
    return np.column_stack([np.interp(places, along, axis) for axis in points.T])


def spaced(points: Floats, spacing: float) -> Floats:
    return evenly(points, max(round(arc_lengths(points)[-1] / spacing), 1) + 1)


def b_spline(points: Floats, stiffness: float, weights: Floats | None = None) -> Floats:
    """A cubic smoothing B-spline through five or more points, sampled `SAMPLES` times between each two."""
    from scipy.interpolate import make_smoothing_spline  # It is slow to import, and only curves need it.

    knots, places = np.arange(len(points), dtype=float), np.arange(SAMPLES * (len(points) - 1) + 1) / SAMPLES
    return np.column_stack(
        [make_smoothing_spline(knots, axis, weights, stiffness)(places) for axis in points.T]
    )


def distances(points: Floats, curve: Floats) -> Floats:
    """From each point to the nearest place on the curve: the chapter's tracking error."""
    return np.asarray(cKDTree(spaced(curve, 0.05)).query(points)[0])


def in_view(points: Floats, shape: tuple[int, ...], margin: float = 0.5) -> Bools:
    return np.asarray(((points >= -margin) & (points <= np.array(shape[::-1]) - 1 + margin)).all(axis=-1))


def values_at(image: Floats, points: Floats, mode: str = "nearest") -> Floats:
    places = [points[..., 1], points[..., 0]]
    return np.asarray(scipy.ndimage.map_coordinates(image, places, order=1, mode=mode))


def draw(picture: Array, points: Floats, colour: float | tuple[int, ...], width: int) -> None:
    sixteenths = np.rint(16 * points).astype(np.int32)
    cv2.polylines(picture, [sixteenths], False, colour, width, cv2.LINE_AA, 4)
