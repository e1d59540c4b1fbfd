"""IDF1 (Ristani et al. 2016): each true track may claim one found track, for good."""

import numpy as np

from lookalike.geometry.assignment import assign
from lookalike.scoring.comparison import Comparison


def idf1(comparison: Comparison) -> float:
    true_ids, found_ids, index = comparison.identity_pairs()
    together = np.bincount(index, comparison.close).astype(float)
    hits = together[assign(true_ids, found_ids, together)].sum()
    return float(2 * hits / (len(comparison.truth.ids) + len(comparison.found.ids)))
