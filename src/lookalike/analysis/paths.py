"""A table of tracks, sorted into one run of rows per track."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.arrays import Array, Floats, Ints
from lookalike.errors import InputError


class Paths(NamedTuple):
    """Rows by track, and then by frame. Centre lines keep their order, and a row's position is its frame."""

    rows: pd.DataFrame
    frames: Array
    points: Floats
    track: Ints  # of each row, from 0
    starts: Ints  # the first row of each track, and the end
    names: Array  # each track's identity; whole numbers if all of them are written as such


def paths_of(tracks: pd.DataFrame, *, shortest: int = 1, traced: bool = False) -> Paths:
    """Leaves out rows with no identity, and tracks of fewer rows than `shortest`."""
    if traced:
        tracks = tracks.assign(**{tables.FRAME: np.arange(len(tracks))})
    identity = tables.identity_column(tracks, "tracks")
    rows = tracks[tables.identities(tracks, "tracks").notna()]
    frames, points = tables.frames_and_points(rows, "tracks")
    codes, found = pd.factorize(rows[identity])
    names = _as_numbers(np.array([str(name) for name in found], str))
    track = np.argsort(np.argsort(names))[codes]
    order, names = np.lexsort((frames, track)), np.sort(names)
    twice = order[1:][(np.diff(track[order]) == 0) & (np.diff(frames[order]) == 0)]
    if len(twice):
        raise InputError(
            f"In the tracks, {identity} {names[track[twice[0]]]} has two rows in frame {frames[twice[0]]}; "
            "a track can be in only one place at a time."
        )
    counts = np.bincount(track, minlength=len(names))
    kept = counts >= shortest
    order = order[kept[track[order]]]
    track, starts = (np.cumsum(kept) - 1)[track[order]], np.append(0, np.cumsum(counts[kept]))
    return Paths(rows.iloc[order], frames[order], points[order], track, starts, names[kept])


def image_shape(tracks: pd.DataFrame) -> tuple[int, ...] | None:
    """The height and width of the images, if the table remembers them."""
    shape = tracks.attrs.get(tables.SETTINGS, {}).get("detect", {}).get("image_shape")
    return tuple(shape) if shape else None


def _as_numbers(names: Array) -> Array:
    """Spreadsheets write 7 as 7.0, but 007 is a name."""
    texts = pd.Series(names, dtype=object).str.removesuffix(".0")
    whole = texts.str.fullmatch(r"0|-?[1-9][0-9]{0,17}").all() and texts.is_unique
    return texts.to_numpy().astype(np.int64) if whole else names
