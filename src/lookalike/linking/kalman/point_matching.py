"""Robust point matching with a thin-plate spline (TPS-RPM, Chui and Rangarajan 2003).

Soft matches and a spline are fitted in turn while a temperature T falls. Together they lower

    sum(h distance²) + T (stiffness bending + STRAIN_COST strain²) + T sum(h log h) - tolerance² sum(h).

Lengths are in units of the spacing between neighbours.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import xlogy

from lookalike.arrays import Floats, Ints
from lookalike.compiled import kernel
from lookalike.geometry.splines import kernel_matrix, spread_points, warps

STRAIN_COST = 50.0  # Keeps the affine part near the identity, or hot matches would shrink the set to a point.
_BALANCING_ROUNDS = 30


class Annealing(NamedTuple):
    reach: float  # the square root of the first temperature
    tolerance: float  # a pair further apart than this is worth less than no pair
    stiffness: float
    cooling: float

    def temperatures(self) -> Floats:
        last = self.tolerance**2 / 8
        first = max(self.reach**2, last)
        return np.geomspace(first, last, 2 + int(math.log(last / first) / math.log(self.cooling)))


class Matching(NamedTuple):
    rows: Ints
    cols: Ints
    energy: float


class PointMatcher:
    """One set of points, ready to be matched to any number of others."""

    def __init__(self, points: Floats, annealing: Annealing, most_controls: int) -> None:
        self.points, self.annealing = points, annealing
        centred = points - points.mean(axis=0)
        controls = spread_points(centred, most_controls)
        bends = kernel_matrix(centred, controls) @ warps(controls)
        self.basis = np.column_stack([np.ones(len(points)), centred, bends])
        self.costs = np.array([1e-6, STRAIN_COST, STRAIN_COST] + [annealing.stiffness] * bends.shape[1])

    def match(self, targets: Floats) -> Matching:
        tree, worth = cKDTree(targets), self.annealing.tolerance**2
        mix = np.zeros((len(self.costs), 2))
        for temperature in self.annealing.temperatures():
            # Beyond these neighbours, a match's weight is below a hundredth of the nearest one's.
            count = min(4 + int(12 * temperature), len(targets), 64)
            distance, near = tree.query(self.points + self.basis @ mix, list(range(1, count + 1)))
            soft = np.exp((worth - distance**2) / temperature)
            _balance(soft, near, np.empty(len(targets)), np.empty(len(targets)), np.empty(len(soft)))
            weights = soft.sum(axis=1)
            pull = np.einsum("nk,nkd->nd", soft, targets[near]) - weights[:, None] * self.points
            normal = (self.basis.T * weights) @ self.basis + np.diag(temperature * self.costs)
            mix = np.linalg.solve(normal, self.basis.T @ pull)
        squared = (((self.points + self.basis @ mix)[:, None] - targets[near]) ** 2).sum(axis=2)
        roughness = (self.costs @ mix**2).sum() + xlogy(soft, soft).sum()
        energy = (soft * (squared - worth)).sum() + temperature * roughness
        rows = np.flatnonzero(soft.max(axis=1) > 0.5)
        return Matching(rows, near[rows, soft[rows].argmax(axis=1)], float(energy))


@kernel
def _balance(soft: Floats, near: Ints, col_scale: Floats, totals: Floats, row_scale: Floats) -> None:
    """Softassign: scale rows and columns in turn to sum to 1, each with a slack entry for outliers."""
    for col in range(len(totals)):
        col_scale[col] = 1.0
    for _ in range(_BALANCING_ROUNDS):
        for col in range(len(totals)):
            totals[col] = 1.0
        for row in range(len(soft)):
            total = 1.0
            for rank in range(soft.shape[1]):
                total += soft[row, rank] * col_scale[near[row, rank]]
            row_scale[row] = 1 / total
            for rank in range(soft.shape[1]):
                totals[near[row, rank]] += soft[row, rank] / total
        for col in range(len(totals)):
            col_scale[col] = 1 / totals[col]
    for row in range(len(soft)):
        for rank in range(soft.shape[1]):
            soft[row, rank] *= row_scale[row] * col_scale[near[row, rank]]
