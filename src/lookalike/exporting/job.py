"""What every export format is given."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.analysis.paths import Paths, paths_of
from lookalike.analysis.scaling import sides_of
from lookalike.arrays import Array, Floats, Ints
from lookalike.calibration import Calibration
from lookalike.errors import InputError, LookalikeWarning
from lookalike.io.images.frames import Source
from lookalike.timing import numbered


class Job(NamedTuple):
    tracks: pd.DataFrame
    calibration: Calibration
    diameter: float | None  # in pixels, in place of the table's sizes
    shape: tuple[int, ...] | None = None  # the images' height and width
    images: Source | None = None
    masks: Source | None = None
    first: int = 0  # the table's number for the first image

    @property
    def warnings(self) -> list[str]:
        """Those of the runs that made the tracks."""
        return tables.warnings_of(self.tracks)

    def paths(self) -> Paths:
        paths = paths_of(self.tracks, traced=tables.is_centre_lines(self.tracks))
        if not len(paths.frames):
            raise InputError("The tracks have no row with an identity, so there is nothing to export.")
        return paths

    def all_frames(self) -> Array:
        return tables.all_frames(self.tracks, tables.frames_and_points(self.tracks, "tracks")[0])

    def whole_frames(self, paths: Paths) -> Ints:
        """For formats that number frames 0, 1, 2 and so on."""
        every = self.all_frames()
        if self.calibration.frames_are == "times" and (numbers := numbered(every)) is not None:
            return numbers[np.searchsorted(every, paths.frames)]
        if not (paths.frames % 1).any() and paths.frames.min() >= 0:
            return paths.frames.astype(np.int64)
        caution("This format has no negative or fractional frames, so they are numbered in order from 0.")
        return np.searchsorted(every, paths.frames)

    def voxel(self, paths: Paths) -> Floats:
        """The length of a step along each axis; all 1 if the pixel size is not known."""
        return sides_of(self.calibration, paths.points.shape[1])

    def widths(self, paths: Paths) -> Floats:
        """Each row's diameter in pixels; that of its track where it has none; NaN if no row has one."""
        if self.diameter:
            return np.full(len(paths.frames), self.diameter)
        widths = pd.Series(tables.section_widths(paths.rows))
        if tables.has_boxes(paths.rows):
            sides = paths.rows[["width", "height"]].to_numpy(float, na_value=np.nan)
            widths = widths.fillna(pd.Series(np.sqrt(sides.prod(axis=1))))
        if widths.notna().any():
            widths = widths.fillna(widths.groupby(paths.track).transform("median")).fillna(widths.median())
        return widths.to_numpy(float)


def track_numbers(paths: Paths) -> Ints:
    """Each track's identity, for formats that take only whole numbers."""
    if paths.names.dtype.kind == "i" and paths.names.min() >= 0 and paths.names.max() < 2**31:
        return paths.names
    caution("The identities are not small whole numbers, so tracks are numbered from 0 in sorted order.")
    return np.arange(len(paths.names))


def caution(message: str) -> None:
    warnings.warn(message, LookalikeWarning, stacklevel=3)
