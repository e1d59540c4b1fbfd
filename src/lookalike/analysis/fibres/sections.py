"""The cuts that slices make through fibres."""

import numpy as np

from lookalike.arrays import Array, Floats, Ints

_LONGEST_CUT = 10.0  # diameters; a fibre that lies in the plane would otherwise never end


def rows_by_value(values: Array) -> list[Ints]:
    """The rows of each distinct value, in ascending order of value."""
    order = np.argsort(values, kind="stable")
    return list(np.split(order, np.flatnonzero(np.diff(values[order])) + 1))


def cylinder_cuts(points: Floats, slope: Floats, diameters: Floats) -> Floats:
    """Rows of x, y, major, minor and angle: where round fibres with these slopes meet a slice."""
    stretch = np.minimum(np.sqrt(1 + (slope**2).sum(axis=1)), _LONGEST_CUT)
    return np.column_stack(
        [points[:, :2], diameters * stretch, diameters, np.arctan2(slope[:, 1], slope[:, 0])]
    )
