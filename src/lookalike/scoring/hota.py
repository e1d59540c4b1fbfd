"""HOTA (Luiten et al. 2021): detection and association accuracy, averaged over thresholds."""

from typing import NamedTuple

import numpy as np

from lookalike.geometry.assignment import assign
from lookalike.scoring.comparison import Comparison

_THRESHOLDS = np.arange(1, 20) / 20


class Hota(NamedTuple):
    hota: float
    detection: float
    association: float


def hota(comparison: Comparison) -> Hota:
    rows, cols, similarity = comparison.truth_rows, comparison.found_rows, comparison.similarity
    true_ids, found_ids, index = comparison.identity_pairs()
    both_lengths = comparison.truth.lengths[true_ids] + comparison.found.lengths[found_ids]
    rivals = np.bincount(rows, similarity)[rows] + np.bincount(cols, similarity)[cols] - similarity
    together = np.bincount(index, similarity / np.maximum(rivals, 1e-300))
    alignment = together / (both_lengths - together)
    matched = assign(rows, cols, alignment[index] * similarity)
    index, similarity = index[matched], similarity[matched]

    row_count = len(comparison.truth.ids) + len(comparison.found.ids)
    scores = []
    for threshold in _THRESHOLDS:
        hits = np.bincount(index[similarity >= threshold - 1e-12], minlength=len(true_ids))
        detection = hits.sum() / (row_count - hits.sum())
        association = (hits * hits / (both_lengths - hits)).sum() / max(hits.sum(), 1)
        scores.append([np.sqrt(detection * association), detection, association])
    return Hota(*np.mean(scores, axis=0).tolist())
