"""Check one frame of a stream against those before it."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lookalike import tables
from lookalike.errors import InputError


def checked_frame(
    detections: pd.DataFrame | ArrayLike, number: float | None, last: float | None, axes: list[str] | None
) -> tuple[pd.DataFrame, float]:
    """The frame as a table of our own, and its number. `last` and `axes` describe the earlier frames."""
    table = detections.copy() if isinstance(detections, pd.DataFrame) else _as_table(detections)
    if tables.FRAME in table.columns and len(table):
        own = np.unique(tables.frames_and_points(table)[0]).tolist()
        if len(own) > 1 or number not in (None, own[0]):
            named = ", ".join(map(str, own[:3] if len(own) > 1 else [own[0], number]))
            raise InputError(f"One push names the frames {named}; push one frame at a time.")
        number = own[0]
    if number is None:
        number = 0 if last is None else last + 1
    if not isinstance(number, int | float | np.integer | np.floating) or not np.isfinite(number):
        raise InputError(f"frame is {number!r}; give a finite number.")
    if last is not None and number <= last:
        raise InputError(f"Frame {number} comes after frame {last}; push frames in rising order.")
    if len(table) and axes not in (None, tables.axes_of(table)):
        raise InputError(
            f"Frame {number} has {len(tables.axes_of(table))} axes, unlike the frames before it."
        )
    if tables.FRAME in table.columns:
        table[tables.FRAME] = number
    else:
        table.insert(0, tables.FRAME, number)
    return table, number


def _as_table(points: ArrayLike) -> pd.DataFrame:
    try:
        values = np.array(points, float)
    except (TypeError, ValueError):
        raise InputError("The points of a frame must be a table or an array of numbers.") from None
    if not values.size:
        return pd.DataFrame()
    if values.ndim != 2 or values.shape[1] not in (2, 3):
        raise InputError(f"The points have shape {values.shape}; give (n, 2) or (n, 3).")
    return pd.DataFrame(values, columns=["x", "y", "z"][: values.shape[1]])
