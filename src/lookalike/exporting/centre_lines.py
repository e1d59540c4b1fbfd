"""Each track as a line in space."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.arrays import Array
from lookalike.errors import LookalikeWarning
from lookalike.exporting.job import Job
from lookalike.io.tables.formats.vtp import write_lines


def write(job: Job, path: Path) -> None:
    """z is the frame's depth, unless the tracks have a z of their own, which then counts slices."""
    paths, (width, height, depth) = job.paths(), job.calibration.sides
    if (width is None) != (depth is None):
        message = "Only one of pixel size and slice spacing is known, so voxels are taken to be cubes."
        warnings.warn(message, LookalikeWarning, stacklevel=2)
    across = width or depth or 1.0
    points = np.column_stack([paths.points, paths.frames])[:, :3] * [
        across,
        height or across,
        depth or across,
    ]
    ids = paths.names if paths.names.dtype.kind == "i" else np.arange(len(paths.names))
    data: dict[str, Array] = {
        tables.FRAME: paths.frames,
        tables.INTERPOLATED: tables.interpolated_rows(paths.rows),
    }
    if tables.CONFIDENCE in paths.rows.columns:
        data[tables.CONFIDENCE] = tables.numeric_column(paths.rows, tables.CONFIDENCE)
    # A tilt lengthens a fibre's cut, but leaves its minor axis as it is.
    widths = pd.Series(tables.numeric_column(paths.rows, "minor")).fillna(
        pd.Series(tables.section_widths(paths.rows))
    )
    if job.diameter:
        widths[:] = job.diameter
    if widths.notna().any():
        widths = widths.fillna(widths.groupby(paths.track).transform("median")).fillna(widths.median())
        data["radius"] = widths.to_numpy() * across / 2
    write_lines(path, points, paths.starts, data, {tables.TRACK_ID: ids}, job.warnings)
