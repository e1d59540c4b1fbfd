"""What every export format is given."""

from typing import NamedTuple

import pandas as pd

from lookalike.analysis.paths import Paths, paths_of
from lookalike.errors import InputError
from lookalike.io.calibration import Stack


class Job(NamedTuple):
    tracks: pd.DataFrame
    stack: Stack
    unit: str
    diameter: float | None  # in pixels, in place of the table's sizes

    def paths(self) -> Paths:
        paths = paths_of(self.tracks)
        if not len(paths.frames):
            raise InputError("The tracks have no row with an identity, so there is nothing to export.")
        return paths
