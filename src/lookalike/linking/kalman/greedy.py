"""Association in which each prediction in turn takes the nearest free observation."""

from dataclasses import dataclass

import numpy as np

from lookalike.arrays import Bools, Ints
from lookalike.checks import require_number
from lookalike.compiled import kernel
from lookalike.linking.kalman.method import KalmanMethod
from lookalike.linking.kalman.step import Pairs, Step


@dataclass(frozen=True, kw_only=True)
class Greedy(KalmanMethod):
    """A Kalman filter with greedy matching, `method="greedy"`. Older tracks choose first.

    Parameters
    ----------
    threshold : float, optional
        An observation must be closer than this to the prediction. By default 2/3 of the spacing between
        neighbours, so that a track whose object was missed does not take a neighbour.
    initial_variance, process_noise, observation_noise : float
        The diagonals of the filter's covariances. Only their ratios matter.
    """

    name = "greedy"
    threshold: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number(self, "threshold", above=0, optional=True)

    def _associate(self, step: Step) -> Pairs:
        rows, cols, distances = step.pairs_within(step.length(self.threshold, 20))
        return first_come(rows, cols, np.lexsort((cols, distances, rows)))


def first_come(rows: Ints, cols: Ints, order: Ints) -> Pairs:
    """Go through the pairs in `order`, and take each whose row and column are both still free."""
    rows, cols, taken = rows[order], cols[order], np.zeros(len(order), bool)
    _take(rows, cols, np.ones(rows.max(initial=0) + 1, bool), np.ones(cols.max(initial=0) + 1, bool), taken)
    return rows[taken], cols[taken]


@kernel
def _take(rows: Ints, cols: Ints, free_row: Bools, free_col: Bools, taken: Bools) -> None:
    for pair in range(len(rows)):
        if free_row[rows[pair]] and free_col[cols[pair]]:
            free_row[rows[pair]] = free_col[cols[pair]] = False
            taken[pair] = True
