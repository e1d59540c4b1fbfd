"""Each track as the voxels of its ellipses."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.analysis.fibres.sections import numeric_column, section_widths
from lookalike.analysis.paths import Paths, image_shape
from lookalike.arrays import Array, Floats, Ints
from lookalike.detection.regions import painted
from lookalike.errors import InputError, LookalikeWarning
from lookalike.exporting.job import Job
from lookalike.io.volume import write_volume
from lookalike.progress import watched

_MOST_PIXELS = 2**30


def write(job: Job, path: Path) -> None:
    """A voxel holds its track's number plus 1, or 0. There is one plane for each frame."""
    paths = job.paths()
    if paths.points.shape[1] == 3:
        raise InputError("A label volume stacks 2D frames, but the tracks have a column z; export to .vtp.")
    ellipses, labels = _ellipses(paths, job.diameter), _labels(paths)
    shape = job.stack.shape or image_shape(job.tracks) or _extent(ellipses)
    frames = tables.all_frames(job.tracks, tables.frames_and_points(job.tracks, "tracks")[0])
    order = np.argsort(paths.frames, kind="stable")
    by_frame = np.split(order, np.searchsorted(paths.frames[order], frames[1:]))

    def planes() -> Iterator[Ints]:
        for rows in watched(by_frame, "Drawing slices", len(frames)):
            regions, lookup = painted(ellipses[rows], shape), np.zeros(len(rows) + 1, np.int64)
            lookup[regions.ids] = labels[paths.track[rows]] * (regions.ids > 0)
            yield lookup[regions.labels]

    voxel = job.stack._replace(slice_spacing=_plane_spacing(frames, job.stack.slice_spacing))
    write_volume(path, planes(), (len(frames), *shape), int(labels.max()), voxel, job.unit)


def _ellipses(paths: Paths, diameter: float | None) -> Floats:
    """A filled-in row takes the shape that its track had last."""
    widths = np.full(len(paths.frames), diameter) if diameter else section_widths(paths.rows)
    if np.isnan(widths).all():
        raise InputError("The tracks have no sizes (major and minor, area or diameter); give a diameter.")
    shapes = np.column_stack([numeric_column(paths.rows, name) for name in ("major", "minor", "angle")])
    circles = np.isnan(shapes).any(axis=1) | bool(diameter)
    shapes[circles] = widths[circles, None] * [1, 1, 0]
    filled = pd.DataFrame(shapes).groupby(paths.track).ffill().groupby(paths.track).bfill()
    return np.hstack([paths.points, filled.fillna(filled.median()).to_numpy()])


def _labels(paths: Paths) -> Ints:
    names = paths.names
    if names.dtype.kind == "i" and names.min() >= 0 and names.max() < 2**32 - 1:
        return np.asarray(names + 1)
    message = "The identities are not small whole numbers, so labels count from 1 in their sorted order."
    warnings.warn(message, LookalikeWarning, stacklevel=2)
    return np.arange(len(names)) + 1


def _extent(ellipses: Floats) -> tuple[int, int]:
    width, height = np.maximum(np.ceil((ellipses[:, :2] + ellipses[:, 2:3] / 2).max(axis=0)) + 1, 1).tolist()
    if width * height > _MOST_PIXELS:
        raise InputError(
            f"The tracks span {width:.0f} x {height:.0f} pixels; give x and y in pixels of the images."
        )
    return int(height), int(width)


def _plane_spacing(frames: Array, slice_spacing: float | None) -> float | None:
    steps = np.diff(frames)
    if len(steps) and not np.allclose(steps, steps[0]):
        message = "The frames step unevenly, so the volume has a plane for each but no slice spacing."
        warnings.warn(message, LookalikeWarning, stacklevel=2)
        return None
    return slice_spacing * float(steps[0]) if slice_spacing and len(steps) else slice_spacing
