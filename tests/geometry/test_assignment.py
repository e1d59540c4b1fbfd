import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from lookalike.geometry.assignment import assign


@pytest.mark.parametrize("ties", [False, True])
def test_total_gain_equals_the_dense_solver(ties):
    rng = np.random.default_rng(0)
    for _ in range(500):
        shape = rng.integers(1, 25, 2)
        dense = rng.normal(1, 1, shape) * (rng.random(shape) < rng.random())
        dense = dense.round() if ties else dense
        rows, cols = rng.permutation(np.argwhere(dense)).T
        chosen = assign(rows, cols, dense[rows, cols])
        assert len(set(rows[chosen])) == len(set(cols[chosen])) == chosen.sum()
        best = dense.clip(0)[linear_sum_assignment(dense.clip(0), maximize=True)].sum()
        assert dense[rows, cols][chosen].sum() == pytest.approx(best)


def test_no_edges():
    assert assign(np.zeros(0, int), np.zeros(0, int), np.zeros(0)).shape == (0,)
