import numpy as np
import pytest
from scipy.optimize import nnls

from lookalike.geometry.least_squares import solve_normal_equations


@pytest.mark.parametrize("seed", range(20))
def test_solutions_equal_those_of_scipy_on_nearly_collinear_columns(seed):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(40, 1)) + 0.05 * rng.normal(size=(40, 1 + seed % 10))
    wanted = columns @ rng.normal(0.3, 1, columns.shape[1]) + 0.01 * rng.normal(size=40)
    system = columns.T @ np.column_stack([columns, wanted])
    np.testing.assert_allclose(solve_normal_equations(system), np.linalg.lstsq(columns, wanted)[0], atol=1e-8)
    np.testing.assert_allclose(
        solve_normal_equations(system, nonnegative=True), nnls(columns, wanted)[0], atol=1e-8
    )
