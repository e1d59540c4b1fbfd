"""CLEAR MOT (Bernardin and Stiefelhagen 2008), with the track-quality counts that go with it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lookalike.arrays import Floats, Ints
from lookalike.geometry.assignment import assign
from lookalike.scoring.comparison import Comparison, Tracks

# Gains that rank keeping a partner above making one more hit, and that above closeness.
_KEEP, _HIT = 1e8, 1e4


@dataclass(frozen=True)
class Clear:
    hit_similarity: Floats
    switches: int
    fragments: int
    mostly_tracked: int
    mostly_lost: int


def clear(comparison: Comparison) -> Clear:
    truth, close = comparison.truth, comparison.close
    rows, cols = comparison.truth_rows[close], comparison.found_rows[close]
    similarity = comparison.similarity[close]
    true_ids, found_ids = truth.ids[rows], comparison.found.ids[cols]
    partner = np.full(len(truth.lengths), -1)
    is_hit = np.zeros(len(rows), bool)
    switches = 0
    starts = np.unique(truth.frames[rows], return_index=True)[1]
    for start, stop in pairwise([*starts, len(rows)]):
        frame = slice(start, stop)
        gains = similarity[frame] + _HIT + _KEEP * (partner[true_ids[frame]] == found_ids[frame])
        hits = start + np.flatnonzero(
            assign(rows[frame] - rows[start], cols[frame] - cols[frame].min(), gains)
        )
        before = partner[true_ids[hits]]
        switches += int(((before >= 0) & (before != found_ids[hits])).sum())
        partner[true_ids[hits]] = found_ids[hits]
        is_hit[hits] = True
    return summarised(truth, rows[is_hit], similarity[is_hit], switches)


def motchallenge(comparison: Comparison) -> Clear:
    """As TrackEval counts: only the previous frame's partner is preferred, and a true track's own absence
    ends a fragment. Frames that lack either true or found rows are passed over."""
    truth, close = comparison.truth, comparison.close
    rows, cols = comparison.truth_rows[close], comparison.found_rows[close]
    similarity = comparison.similarity[close]
    true_ids, found_ids = truth.ids[rows], comparison.found.ids[cols]
    slots = np.searchsorted(np.intersect1d(truth.frames, comparison.found.frames), truth.frames[rows])
    partner, last_hit = np.full((2, len(truth.lengths)), -2)
    is_hit = np.zeros(len(rows), bool)
    switches = fragments = 0
    for start, stop in pairwise([*np.unique(slots, return_index=True)[1], len(rows)]):
        frame = slice(start, stop)
        going = last_hit[true_ids[frame]] == slots[start] - 1
        gains = similarity[frame] + 1000 * (going & (partner[true_ids[frame]] == found_ids[frame]))
        chosen = assign(rows[frame] - rows[start], cols[frame] - cols[frame].min(), gains)
        hits = start + np.flatnonzero(chosen)
        before = partner[true_ids[hits]]
        switches += int(((before >= 0) & (before != found_ids[hits])).sum())
        fragments += int(((before >= 0) & ~going[chosen]).sum())
        partner[true_ids[hits]], last_hit[true_ids[hits]], is_hit[hits] = found_ids[hits], slots[start], True
    share = np.bincount(true_ids[is_hit], minlength=len(partner)) / truth.lengths
    return Clear(similarity[is_hit], switches, fragments, int((share > 0.8).sum()), int((share < 0.2).sum()))


def summarised(truth: Tracks, hit_rows: Ints, hit_similarity: Floats, switches: int) -> Clear:
    tracked = np.zeros(len(truth.ids), bool)
    tracked[hit_rows] = True
    share = np.bincount(truth.ids, tracked) / truth.lengths
    by_track = np.argsort(truth.ids, kind="stable")
    tracked = tracked[by_track]
    runs = tracked.sum() - (tracked[1:] & tracked[:-1] & (np.diff(truth.ids[by_track]) == 0)).sum()
    return Clear(
        hit_similarity=hit_similarity,
        switches=switches,
        fragments=int(runs - (share > 0).sum()),
        mostly_tracked=int((share >= 0.8).sum()),
        mostly_lost=int((share < 0.2).sum()),
    )
