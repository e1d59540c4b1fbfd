"""Tracks as label images, in which a pixel holds its track's position plus 1."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.analysis.paths import Paths, image_shape
from lookalike.arrays import Array, Floats, Ints
from lookalike.calibration import linking_scale
from lookalike.errors import InputError
from lookalike.exporting.job import Job
from lookalike.imaging.regions import painted
from lookalike.io.limits import MOST_PIXELS


def rows_by_frame(paths: Paths, frames: Array) -> list[Ints]:
    order = np.argsort(paths.frames, kind="stable")
    return list(np.split(order, np.searchsorted(paths.frames[order], frames[1:])))


def canvas_shape(job: Job, paths: Paths) -> tuple[int, ...]:
    """That of the images, or else one that holds all tracks. With a column z, the depth comes first."""
    if (paths.points < -1).any(axis=1).mean() > 0.25:
        raise InputError("Many positions are negative, so they lie in no image; give them in pixels.")
    reach = paths.points + np.nanmax(_ellipses(job, paths)[:, 2]) / 2
    extent = [int(side) for side in np.maximum(np.ceil(reach.max(axis=0)) + 1, 2)]
    slices = job.tracks.attrs.get(tables.SETTINGS, {}).get("detect", {}).get("slices")
    shape = (
        *([slices] if slices and len(extent) == 3 else extent[2:]),
        *(job.shape or image_shape(job.tracks) or extent[1::-1]),
    )
    if np.prod(shape, dtype=float) > MOST_PIXELS:
        sides = " x ".join(map(str, reversed(shape)))
        raise InputError(f"The tracks span {sides} pixels; give positions in pixels of the images.")
    return shape


def painted_frames(job: Job, paths: Paths) -> Iterator[Ints]:
    ellipses, shape = _ellipses(job, paths), canvas_shape(job, paths)
    z_scale = (linking_scale(job.tracks) or (1.0,))[-1]
    for rows in rows_by_frame(paths, job.all_frames()):
        values = paths.track[rows] + 1
        if len(shape) == 2:
            yield _plane(ellipses[rows], values, shape)
        else:
            heights = (np.arange(shape[0])[:, None] - paths.points[rows, 2]) * z_scale
            # However flat an object is, it shows in its nearest slice.
            heights[np.abs(heights) <= z_scale / 2] = 0
            yield np.array([_cut(ellipses[rows], values, shape[1:], each) for each in heights])


def _plane(ellipses: Floats, values: Ints, shape: tuple[int, ...]) -> Ints:
    regions, lookup = painted(ellipses, shape), np.zeros(len(values) + 1, np.int32)
    lookup[regions.ids] = values * (regions.ids > 0)
    return lookup[regions.labels]


def _cut(ellipses: Floats, values: Ints, shape: tuple[int, ...], heights: Floats) -> Ints:
    """A plane through ellipsoids that are as deep as their minor axis is long."""
    share = 1 - (2 * heights / np.maximum(ellipses[:, 3], 1.5)) ** 2
    cuts = ellipses[share > 0]
    cuts[:, 2:4] *= np.sqrt(share[share > 0, None])
    return _plane(cuts, values[share > 0], shape)


def _ellipses(job: Job, paths: Paths) -> Floats:
    """A filled-in row takes the shape that its track had last."""
    widths = job.widths(paths)
    if np.isnan(widths).all():
        raise InputError("The tracks have no sizes (major and minor, area or diameter); give a diameter.")
    shapes = np.column_stack(
        [tables.numeric_column(paths.rows, name) for name in ("major", "minor", "angle")]
    )
    shapes[np.isnan(shapes).any(axis=1) | bool(job.diameter)] = np.nan
    shapes = pd.DataFrame(shapes).groupby(paths.track).ffill().to_numpy()
    return np.hstack([paths.points[:, :2], np.where(np.isnan(shapes), widths[:, None] * [1, 1, 0], shapes)])
