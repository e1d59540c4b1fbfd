"""The cuts that slices make through fibres."""

import numpy as np
import pandas as pd

from lookalike.arrays import Array, Floats, Ints
from lookalike.tables import AREA

_LONGEST_CUT = 10.0  # diameters; a fibre that lies in the plane would otherwise never end


def rows_by_value(values: Array) -> list[Ints]:
    """The rows of each distinct value, in ascending order of value."""
    order = np.argsort(values, kind="stable")
    return list(np.split(order, np.flatnonzero(np.diff(values[order])) + 1))


def numeric_column(table: pd.DataFrame, name: str) -> Floats:
    """NaN where the column is missing or holds no finite number."""
    if name not in table.columns:
        return np.full(len(table), np.nan)
    values = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def section_widths(table: pd.DataFrame) -> Floats:
    """The diameter of the circle with each row's area, from the first of its columns that tells it."""
    widths = np.full(len(table), np.nan)
    for squared in (
        numeric_column(table, "major") * numeric_column(table, "minor"),
        numeric_column(table, AREA) * 4 / np.pi,
        numeric_column(table, "diameter") ** 2,
    ):
        widths = np.where(np.isnan(widths), np.sqrt(np.where(squared > 0, squared, np.nan)), widths)
    return widths


def cylinder_cuts(points: Floats, slope: Floats, diameters: Floats) -> Floats:
    """Rows of x, y, major, minor and angle: where round fibres with these slopes meet a slice."""
    stretch = np.minimum(np.sqrt(1 + (slope**2).sum(axis=1)), _LONGEST_CUT)
    return np.column_stack(
        [points[:, :2], diameters * stretch, diameters, np.arctan2(slope[:, 1], slope[:, 0])]
    )
