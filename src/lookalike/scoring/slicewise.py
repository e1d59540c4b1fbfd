"""The fibre chapter's variant of CLEAR MOT, which matches each slice alone, and its pruning of tracks."""

import numpy as np

from lookalike.arrays import Bools
from lookalike.geometry.assignment import assign
from lookalike.scoring.clear import Clear, summarised
from lookalike.scoring.comparison import Comparison, Tracks

_LEAST_MATCHED = 0.5


def slicewise(comparison: Comparison) -> Clear:
    """A switch is a found track that hits two different objects on adjacent slices."""
    hits, truth, found = _hits(comparison), comparison.truth, comparison.found
    rows, cols = comparison.truth_rows[hits], comparison.found_rows[hits]
    order = np.argsort(found.ids[cols], kind="stable")
    slices = np.searchsorted(np.union1d(truth.frames, found.frames), truth.frames[rows[order]])
    adjacent = (np.diff(found.ids[cols[order]]) == 0) & (np.diff(slices) == 1)
    switches = int((adjacent & (np.diff(truth.ids[rows[order]]) != 0)).sum())
    return summarised(truth, rows, comparison.similarity[hits], switches)


def pruned(comparison: Comparison) -> Tracks:
    """The found tracks that hit some true object in at least half of their rows."""
    found = comparison.found
    matched = np.bincount(found.ids[comparison.found_rows[_hits(comparison)]], minlength=len(found.lengths))
    kept = matched >= _LEAST_MATCHED * found.lengths
    rows = kept[found.ids]
    return Tracks(found.frames[rows], (np.cumsum(kept) - 1)[found.ids[rows]], found.points[rows])


def _hits(comparison: Comparison) -> Bools:
    """The matching of least distance, where two dummies together cost one radius."""
    gains = np.where(comparison.close, comparison.similarity - 0.5 + 1e-9, 0)
    return assign(comparison.truth_rows, comparison.found_rows, gains)
