"""What every metric starts from: two sets of tracks, and which of their rows lie close."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lookalike.arrays import Array, Bools, Floats, Ints
from lookalike.errors import InputError
from lookalike.tables import boxes_of, frames_and_points, identities, identity_column


@dataclass(frozen=True)
class Tracks:
    """Rows that have an identity, in frame order. Identities count from 0."""

    frames: Array
    ids: Ints
    points: Floats

    @property
    def lengths(self) -> Ints:
        return np.bincount(self.ids)


@dataclass(frozen=True)
class Comparison:
    """Pairs of a true row and a found row of one frame, ordered by true row.

    Pairs that are left out have a similarity of 0. `close` marks those that may count as a hit.
    """

    truth: Tracks
    found: Tracks
    truth_rows: Ints
    found_rows: Ints
    similarity: Floats
    close: Bools

    def identity_pairs(self) -> tuple[Ints, Ints, Ints]:
        """The distinct (true identity, found identity) pairs, and each row pair's index among them."""
        width = max(len(self.found.lengths), 1)
        keys = self.truth.ids[self.truth_rows] * width + self.found.ids[self.found_rows]
        distinct, index = np.unique(keys, return_inverse=True)
        return distinct // width, distinct % width, index


def tracks_of(table: pd.DataFrame, what: str, *, boxes: bool = False) -> Tracks:
    identity = identity_column(table, what)
    table = table[identities(table, what).notna()]
    frames, points = frames_and_points(table, what)
    ids, names = pd.factorize(table[identity], sort=True)
    order = np.lexsort((ids, frames))
    frames, ids = frames[order], ids[order].astype(np.int64)
    twice = np.flatnonzero((np.diff(frames) == 0) & (np.diff(ids) == 0))
    if len(twice):
        raise InputError(
            f"In the {what}, {identity} {names[ids[twice[0]]]} has two rows in frame {frames[twice[0]]}; "
            "a track can be in only one place at a time."
        )
    return Tracks(frames, ids, (boxes_of(table, what) if boxes else points)[order])
