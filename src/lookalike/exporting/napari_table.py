"""The rows of napari's Tracks layer, followed by its features."""

from pathlib import Path

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.exporting import lineage
from lookalike.exporting.job import Job, track_numbers
from lookalike.io.tables.formats.delimited import write_table


def write(job: Job, path: Path) -> None:
    paths = job.paths()
    numbers, mother = track_numbers(paths), lineage.mothers(paths)
    columns = {
        tables.TRACK_ID: numbers[paths.track],
        "t": job.whole_frames(paths),
        **dict(reversed(list(zip(tables.axes_of(paths.rows), paths.points.T, strict=True)))),
        # napari cannot colour by a feature with gaps.
        tables.CONFIDENCE: np.nan_to_num(tables.numeric_column(paths.rows, tables.CONFIDENCE), nan=1),
        "parent_id": np.where(mother < 0, -1, numbers[mother])[paths.track],
    }
    unknown = [name for name in (tables.CONFIDENCE, "parent_id") if name not in paths.rows.columns]
    write_table(pd.DataFrame(columns).drop(columns=unknown), path)
