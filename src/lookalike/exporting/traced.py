"""Centre lines in any direction, as `trace` gives them, in the formats that can hold them."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.analysis.volumes import TracedVolume
from lookalike.arrays import Array, Ints
from lookalike.errors import InputError
from lookalike.exporting import parquet_table
from lookalike.exporting.job import Job
from lookalike.exporting.label_volume import label_values
from lookalike.imaging.tubes import draw_tubes, tubes_of
from lookalike.io.images.label_volume import write_volume
from lookalike.io.limits import MOST_PIXELS
from lookalike.io.tables.formats.delimited import write_table
from lookalike.io.tables.formats.vtp import write_lines
from lookalike.progress import watched

_SLAB_VOXELS = 2**22  # Drawn at once; they take 32 MB.


def _vtp(job: Job, volume: TracedVolume, path: Path) -> None:
    paths = job.paths()
    data: dict[str, Array] = {"radius": job.widths(paths) * volume.sides[0] / 2}
    data |= {name: tables.numeric_column(paths.rows, name) for name in (tables.CONFIDENCE, tables.SIZE_CLASS)}
    data = {name: values for name, values in data.items() if np.isfinite(values).any()}
    ids = paths.names if paths.names.dtype.kind == "i" else np.arange(len(paths.names))
    points = paths.points * volume.sides
    write_lines(path, points, paths.starts, data, {tables.TRACK_ID: ids}, job.warnings)


def _labels(job: Job, volume: TracedVolume, path: Path) -> None:
    """A voxel holds the number, plus 1, of the fibre in which it lies deepest."""
    paths, sides = job.paths(), volume.sides
    radii, values = job.widths(paths) * sides[0] / 2, label_values(paths)
    if np.isnan(radii).all():
        raise InputError("The centre lines have no column diameter; give a diameter.")
    reach = paths.points.max(axis=0) + radii.max() / sides
    depth, height, width = volume.shape or [max(math.ceil(side) + 1, 2) for side in reach[::-1]]
    if height * width > MOST_PIXELS or depth**2 > MOST_PIXELS:
        raise InputError(f"The lines span {width} x {height} x {depth} voxels; give positions in voxels.")
    tubes = tubes_of(paths.points * sides, paths.starts, radii, values)
    step = max(_SLAB_VOXELS // (height * width), 1)

    def planes() -> Iterator[Ints]:
        for first in watched(range(0, depth, step), "Drawing slices", math.ceil(depth / step)):
            shape = min(step, depth - first), height, width
            inside, labels = draw_tubes(tubes, sides * (0, 0, first), sides, shape)
            yield from labels * (inside >= 0)

    write_volume(path, planes(), (depth, height, width), int(values.max()), volume.calibration, job.warnings)


def _napari(job: Job, volume: TracedVolume, path: Path) -> None:
    """A Shapes layer of paths, in the CSV layout that napari opens by itself."""
    paths = job.paths()
    long = (np.diff(paths.starts) > 1)[paths.track]
    columns = {
        "index": np.unique(paths.track[long], return_inverse=True)[1],
        "shape-type": "path",
        "vertex-index": (np.arange(len(long)) - paths.starts[paths.track])[long],
        **{f"axis-{index}": values for index, values in enumerate(paths.points[long, ::-1].T)},
    }
    write_table(pd.DataFrame(columns), path)


def _parquet(job: Job, volume: TracedVolume, path: Path) -> None:
    parquet_table.write(job, path)


WRITERS = {"vtp": _vtp, "labels": _labels, "napari": _napari, "parquet": _parquet}
