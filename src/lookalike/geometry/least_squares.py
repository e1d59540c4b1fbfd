"""Small least-squares problems, which are solved so often that a library's overhead would dominate."""

import numpy as np

from lookalike.arrays import Bools, Floats
from lookalike.compiled import inner, kernel


def solve_normal_equations(system: Floats, *, nonnegative: bool = False) -> Floats:
    """Solve a positive definite (n, n + 1) system, whose last column is the right side.

    With `nonnegative`, find the best solution without negative entries, by Murty's principal pivoting.
    """
    solution = np.empty(len(system))
    _pivot(system, nonnegative, np.ones(len(system), bool), np.empty_like(system), solution)
    return solution


@inner
def _eliminate(system: Floats, free: Bools, work: Floats, solution: Floats) -> None:
    """Gaussian elimination for the free unknowns. The others are zero."""
    size = len(system)
    for row in range(size):
        for column in range(size + 1):
            work[row, column] = system[row, column] if free[row] else 1.0 * (row == column)
        for above in range(row):
            factor = work[row, above] / work[above, above]
            for column in range(above, size + 1):
                work[row, column] -= factor * work[above, column]
    for row in range(size - 1, -1, -1):
        rest = work[row, size]
        for column in range(row + 1, size):
            rest -= work[row, column] * solution[column]
        solution[row] = rest / work[row, row]


@kernel
def _pivot(system: Floats, nonnegative: bool, free: Bools, work: Floats, solution: Floats) -> None:
    size = len(system)
    for _ in range(10 * size * size):  # Rounding could otherwise make two choices alternate for ever.
        _eliminate(system, free, work, solution)
        wrong = -1
        for row in range(size * nonnegative):
            gain = system[row, size]
            for column in range(size):
                gain -= system[row, column] * solution[column]
            if solution[row] < 0 if free[row] else gain > 1e-10 * abs(system[row, size]):
                wrong = row
        if wrong < 0:
            return
        free[wrong] = not free[wrong]
    for row in range(size):
        solution[row] = max(solution[row], 0.0)
