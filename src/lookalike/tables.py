"""The column contract that every stage shares.

Four entries of `DataFrame.attrs` travel with a table, all plain JSON data: `EMPTY_FRAMES`, the frames
that exist but have no row; `SETTINGS`, what each stage was given or estimated, keyed by stage;
`WARNINGS`, the warnings of all stages so far, if there were any; and the calibration, if any is known.
"""

import functools
from collections.abc import Callable, Iterable
from typing import ParamSpec

import numpy as np
import pandas as pd

from lookalike.arrays import Array, Bools, Floats
from lookalike.errors import InputError, recorded_warnings

Arguments = ParamSpec("Arguments")

FRAME = "frame"
TRACK_ID = "track_id"
CONFIDENCE = "confidence"
INTERPOLATED = "interpolated"
SIZE_CLASS = "size_class"

# Full axis lengths in pixels; radians from +x towards +y, in (-pi/2, pi/2]; grey level.
SHAPE_COLUMNS = ("major", "minor", "angle", "intensity")
# A box in the coordinates of x and y, which are its centre; beside an ellipse, the tight box around that.
BOX_COLUMNS = ("left", "top", "width", "height")
# How sure a detector was of a box.
SCORE = "score"
# In true boxes: whether the row is to be found, and whether finding it is excused.
COUNTED, DISTRACTOR = "counted", "distractor"
# From methods that outline objects: the number of pixels, and their value in the frame's label image.
AREA = "area"
LABEL = "label"
# A detector's probability that the object is real, and the summed intensity above the local background.
QUALITY, MASS = "quality", "mass"
# See `detection.descriptors`.
RAY_COLUMNS = tuple(f"ray_{index}" for index in range(12))
EDGE_COLUMNS = tuple(f"edge_{index}" for index in range(12))
HISTOGRAM_COLUMNS = tuple(f"histogram_{index}" for index in range(8))

EMPTY_FRAMES = "empty_frames"
SETTINGS = "settings"
WARNINGS = "warnings"


def warnings_of(table: pd.DataFrame) -> list[str]:
    return list(table.attrs.get(WARNINGS, ()))


def add_warnings(table: pd.DataFrame, messages: Iterable[str]) -> None:
    if gathered := list(dict.fromkeys([*warnings_of(table), *messages])):
        table.attrs[WARNINGS] = gathered


def keeps_warnings(stage: Callable[Arguments, pd.DataFrame]) -> Callable[Arguments, pd.DataFrame]:
    """Decorates a stage, so that the table it returns carries the warnings that it gave."""

    @functools.wraps(stage)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> pd.DataFrame:
        with recorded_warnings() as messages:
            table = stage(*args, **kwargs)
        add_warnings(table, messages)
        return table

    return run


def is_centre_lines(table: pd.DataFrame) -> bool:
    """Whether the rows are points along curves in space, as `trace` gives them, and not objects in frames."""
    return isinstance(table, pd.DataFrame) and "z" in table.columns and FRAME not in table.columns


def axes_of(table: pd.DataFrame) -> list[str]:
    return ["x", "y", "z"] if "z" in table.columns else ["x", "y"]


def require_columns(table: pd.DataFrame, names: list[str], what: str) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"The {what} must be a pandas DataFrame, not {type(table).__name__}.")
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The {what} have two columns named {repeated!r}; rename or drop one.")
    missing = [name for name in names if name not in table.columns]
    if missing:
        found = _listed(table)
        raise InputError(f"The {what} have no column {' or '.join(missing)}; their columns are: {found}.")


def finite_column(table: pd.DataFrame, name: str, what: str) -> Floats:
    """A column as floats; anything else in it is an error that names the row."""
    column = table[name]
    if column.dtype.kind in "mMc":
        raise InputError(f"Column {name} of the {what} holds {column.dtype} values; give plain numbers.")
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    bad = np.flatnonzero(~np.isfinite(values))
    if len(bad):
        others = f" (and {len(bad) - 1} more)" if len(bad) > 1 else ""
        raise InputError(
            f"In the {what}, row {table.index[bad[0]]}{others} has {name} = {column.iloc[bad[0]]}, "
            "which is not a finite number; correct or drop it."
        )
    return values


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


def has_boxes(table: pd.DataFrame) -> bool:
    """Whether the objects are boxes, and not ellipses that have one."""
    return set(BOX_COLUMNS) <= set(table.columns) and not {"major", "z"} & set(table.columns)


def boxes_of(table: pd.DataFrame, what: str) -> Floats:
    """Rows of left, top, width and height."""
    require_columns(table, list(BOX_COLUMNS), what)
    boxes = np.column_stack([finite_column(table, name, what) for name in BOX_COLUMNS])
    if len(bad := np.flatnonzero((boxes[:, 2:] < 0).any(axis=1))):
        raise InputError(f"In the {what}, row {table.index[bad[0]]} has a negative width or height.")
    return boxes


def frames_and_points(table: pd.DataFrame, what: str = "detections") -> tuple[Array, Floats]:
    """Check a table, and return its frame numbers, shape (n,), and coordinates, shape (n, 2 or 3)."""
    if isinstance(table, pd.DataFrame) and has_boxes(table) and "x" not in table and "y" not in table:
        left, top, width, height = boxes_of(table, what).T
        table = table.assign(x=left + width / 2, y=top + height / 2)
    require_columns(table, [FRAME, "x", "y"], what)
    frames: Array = finite_column(table, FRAME, what)
    if pd.api.types.is_integer_dtype(table[FRAME]):
        frames = table[FRAME].to_numpy(dtype=np.int64)
    return frames, np.column_stack([finite_column(table, axis, what) for axis in axes_of(table)])


def all_frames(table: pd.DataFrame, frames: Array) -> Array:
    """Every frame of the sequence in order, those without a row included."""
    empty = table.attrs.get(EMPTY_FRAMES)
    seen = np.sort(pd.unique(frames))
    return np.union1d(seen, empty) if empty else seen


def identity_column(table: pd.DataFrame, what: str) -> str:
    require_columns(table, [], what)
    for name in (TRACK_ID, "id"):
        if name in table.columns:
            return name
    found = _listed(table)
    raise InputError(f"The {what} have no column track_id or id; their columns are: {found}.")


def interpolated_rows(table: pd.DataFrame) -> Bools:
    """Which rows were filled in, whether the column holds booleans, numbers or a spreadsheet's words."""
    if INTERPOLATED not in table.columns:
        return np.zeros(len(table), bool)
    if table[INTERPOLATED].dtype == bool:
        return table[INTERPOLATED].to_numpy()
    return table[INTERPOLATED].astype(str).str.strip().str.lower().isin(["true", "1", "1.0"]).to_numpy()


def identities(table: pd.DataFrame, what: str) -> pd.Series:
    """The name of each row's track, which is missing where its cell is empty."""
    names = table[identity_column(table, what)]
    return names if pd.api.types.is_numeric_dtype(names) else names.mask(names.isin([""]))


def measured_rows(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """The rows that belong to a track and were seen, not filled in."""
    return table[identities(table, what).notna() & ~interpolated_rows(table)]


def _listed(table: pd.DataFrame) -> str:
    """The columns for a message, without the reader's hidden copies of their text."""
    return ", ".join(name for name in map(str, table.columns) if not name.startswith("\0")) or "none"
