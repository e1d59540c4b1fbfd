"""MOTChallenge text: frame, identity, left, top, width, height, then a score or the truth's flags."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.arrays import Floats
from lookalike.errors import InputError
from lookalike.geometry.boxes import ellipse_boxes

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_BETWEEN = r"[ \t]*[,;][ \t]*|[ \t]+"
_HEADER = r"#? ?frame\w*\W+(?:\w*id)\W+(?:bb_?)?left\W+(?:bb_?)?top\W+(?:bb_?)?w\w*\W+(?:bb_?)?h\w*"
_PEDESTRIAN = 1
_DISTRACTORS = (2, 7, 8, 12)  # people on vehicles, static people, lookalikes and reflections
_VEHICLE = 6  # a distractor from the 2020 edition on


def read_mot(path: Path, text: str) -> pd.DataFrame | None:
    """The index holds each row's line number."""
    head = [line.replace('"', "").strip() for line in text[:10_000].splitlines() if line.strip(' \t,;"')][:3]
    if not head:
        return None
    cells = _cells(head[0])
    headed = bool(re.match(_HEADER, head[0], re.IGNORECASE)) and _has_standard_tail(cells)
    if not headed:
        # A fault in the first line should be named, and not make the file something else.
        cells = next(filter(_is_box, map(_cells, head)), []) if re.fullmatch(_NUMBER, cells[0]) else []
    if not cells:
        return None
    lines = [(number, line) for number, line in enumerate(text.splitlines(), start=1) if line.strip(' \t,;"')]
    lines, width = lines[headed:], len(cells) - cells[:1].count("#")
    values = np.empty((len(lines), width))
    for row, (number, line) in enumerate(lines):
        try:
            values[row] = np.reshape([float(part) for part in _cells(line)], width)
        except ValueError:
            raise InputError(
                f"{path} is read as MOTChallenge boxes, but line {number} is not {width} numbers; correct it."
            ) from None
    table = pd.DataFrame(
        values[:, :6], [number for number, _ in lines], [tables.FRAME, "id", *tables.BOX_COLUMNS]
    )
    if width in (8, 9) and np.isin(values[:, 6], (0, 1)).all() and np.isin(values[:, 7], range(1, 14)).all():
        kind = values[:, 7].astype(int)
        table["class"], table[tables.COUNTED] = kind, (values[:, 6] != 0) & (kind == _PEDESTRIAN)
        table[tables.DISTRACTOR] = np.isin(kind, _DISTRACTORS) | ((kind == _VEHICLE) & _is_2020_edition(path))
        if width == 9:
            table["visibility"] = values[:, 8]
    elif width > 6:
        table[tables.SCORE] = values[:, 6]
    return table


def _cells(line: str) -> list[str]:
    line = line.replace('"', "").strip().rstrip(",;")
    if line.count(";") > 4 or line.count("\t") > 4:  # Any comma is then a decimal one.
        line = line.replace(",", ".")
    return re.split(_BETWEEN, line)


def _is_box(cells: list[str]) -> bool:
    numeric = 6 <= len(cells) <= 10 and all(re.fullmatch(_NUMBER, cell) for cell in cells)
    return numeric and float(cells[0]) % 1 == float(cells[1]) % 1 == 0


def _has_standard_tail(names: list[str]) -> bool:
    """A table with further columns of the user's is an ordinary one."""
    usual = {"conf", "confidence", "score", "flag", "x", "y", "z", "class", "visibility"}
    return {name.lower() for name in names[6 + names[:1].count("#") :]} <= usual


def _is_2020_edition(path: Path) -> bool:
    """Only the sequence's name tells: in seqinfo.ini, or else in the path."""
    info = path.resolve().parent.parent / "seqinfo.ini"
    return "MOT20" in (info.read_text("latin-1") if info.is_file() else "/".join(path.resolve().parts[-3:]))


def write_mot(tracks: pd.DataFrame, path: Path, diameter: float | None = None) -> None:
    """Write the rows that have an identity.

    Given boxes keep their numbers. Our own detections count frames and pixels from 0, so they gain 1.
    """
    name = tables.identity_column(tracks, "tracks")
    rows = tracks[tables.identities(tracks, "tracks").notna()]
    frames, points = tables.frames_and_points(rows, "tracks")
    if (frames % 1 != 0).any() or (frames < 0).any() or points.shape[1] > 2:
        raise InputError(
            "MOTChallenge files hold 2D boxes in frames with whole numbers; these tracks do not fit."
        )
    ids = pd.to_numeric(rows[name], errors="coerce").to_numpy(float)
    if not ((ids % 1 == 0) & (ids >= 0)).all():
        ids = pd.factorize(rows[name])[0].astype(float)
    given = tables.has_boxes(rows)
    boxes = (
        tables.boxes_of(rows, "tracks")
        if given
        else _around(rows, points, ids, diameter) + np.array([1, 1, 0, 0])
    )
    frames = frames + (not given or (tracks[tables.FRAME] == 0).any())
    ids = ids + (name == tables.TRACK_ID or (ids == 0).any())
    lines = np.column_stack([frames, ids, boxes])[np.lexsort((ids, frames))]
    # The seventh cell is 1, since 0 and fractions mean "ignore" when the file serves as truth.
    np.savetxt(path, lines, "%d,%d,%.10g,%.10g,%.10g,%.10g,1,-1,-1,-1")


def _around(rows: pd.DataFrame, points: Floats, ids: Floats, diameter: float | None) -> Floats:
    if diameter is not None:
        return ellipse_boxes(np.column_stack([points, np.tile([diameter, diameter, 0], (len(points), 1))]))
    shape = rows.reindex(columns=["major", "minor", "angle"]).astype(float).fillna({"angle": 0})
    shape = shape.fillna(shape.groupby(ids).transform("median"))  # Interpolated rows have no size.
    if shape.isna().any(axis=None):
        raise InputError("MOTChallenge files hold boxes, but these tracks have no size; give their diameter.")
    return ellipse_boxes(np.column_stack([points, shape]))
