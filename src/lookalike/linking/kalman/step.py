"""What an association method is given at each frame."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.spatial import cKDTree

from lookalike.arrays import Bools, Floats, Ints
from lookalike.errors import InputError

Pairs: TypeAlias = tuple[Ints, Ints]  # rows of predictions, and of observations

# The papers give lengths in pixels of slices on which neighbouring fibres lie about this far apart.
PAPER_SPACING = 30.0


@dataclass(frozen=True)
class Step:
    predicted: Floats  # (n, dims), oldest track first; never empty
    observed: Floats  # (m, dims), sorted by coordinates; never empty
    spacing: float  # typical distance between neighbours
    last_seen: Floats  # (n, dims)
    frames_since: Ints  # 1 for a track that was seen in the previous frame
    max_distance: float | None

    def length(self, given: float | None, paper_pixels: float) -> float:
        """A length as given, or else the papers' one scaled to this data, but at least `max_distance`."""
        if given is not None:
            return given
        return max(paper_pixels * self.spacing / PAPER_SPACING, self.max_distance or 0.0)

    def require_plane(self, method: str) -> None:
        if self.observed.shape[1] != 2:
            raise InputError(
                f"The {method} method bends a plane, but the detections have a column z. "
                "Drop it if it only numbers the slices, or use the method auto or hungarian."
            )

    def allowed(self, rows: Ints, cols: Ints) -> Bools:
        if self.max_distance is None:
            return np.ones(len(rows), bool)
        moved = np.linalg.norm(self.observed[cols] - self.last_seen[rows], axis=1)
        return np.asarray(moved <= self.max_distance * self.frames_since[rows])

    def pairs_within(self, reach: float) -> tuple[Ints, Ints, Floats]:
        """The allowed pairs that are closer than `reach`, and their distances."""
        rows, cols, distances = close_pairs(self.predicted, self.observed, reach)
        kept = self.allowed(rows, cols)
        return rows[kept], cols[kept], distances[kept]


def close_pairs(first: Floats, second: Floats, reach: float) -> tuple[Ints, Ints, Floats]:
    pairs = cKDTree(first).sparse_distance_matrix(cKDTree(second), reach, output_type="ndarray")
    pairs = pairs[pairs["v"] < reach]
    return pairs["i"].astype(np.int64), pairs["j"].astype(np.int64), pairs["v"]


def no_pairs() -> Pairs:
    return np.zeros(0, np.int64), np.zeros(0, np.int64)
