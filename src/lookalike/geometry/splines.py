"""Thin-plate splines in the plane, with the kernel r² log r.

Collinear or repeated points make the textbook system singular. Here such directions are dropped, which
gives the spline of least energy among those that fit best.
"""

import math

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from lookalike.arrays import Floats, Ints

ENERGY_FACTOR = 1 / (8 * math.pi)


def kernel_matrix(first: Floats, second: Floats) -> Floats:
    squared = cdist(first, second, "sqeuclidean")
    return np.asarray(0.5 * squared * np.log(np.maximum(squared, 1e-300)))


def warps(controls: Floats) -> Floats:
    """Kernel weights, one column per way to bend. A mix `t` of them has the energy `t @ t / 8π`.

    Bookstein's bending matrix is `warps @ warps.T`. Three points or fewer usually cannot bend at all.
    """
    centred = controls - controls.mean(axis=0)
    size = float(np.abs(centred).max()) or 1.0
    centred = centred / size
    free = null_space(np.vstack([np.ones(len(controls)), centred.T]), rcond=1e-9)
    stiffness, modes = np.linalg.eigh(free.T @ kernel_matrix(centred, centred) @ free)
    kept = stiffness > 1e-10
    return np.asarray(free @ modes[:, kept] / (np.sqrt(stiffness[kept]) * size))


def bending_energy(sources: Floats, targets: Floats) -> float:
    """The energy of the spline that takes each source to its target. It has no unit."""
    return ENERGY_FACTOR * float(((warps(sources).T @ (targets - sources)) ** 2).sum())


def smoothest_pairs(sources: Floats, targets: Floats, count: int) -> Ints:
    """Drop the pair that lowers the energy most, again and again, until `count` are left."""
    modes = warps(sources)
    bending, moves, kept = modes @ modes.T, targets - sources, np.ones(len(sources), bool)
    least = 1e-9 * bending.diagonal().max()
    for _ in range(len(sources) - count):
        own = bending.diagonal()
        movable = np.flatnonzero(kept & (own > least))
        if not len(movable):
            break
        worst = movable[np.argmax(((bending[movable] @ moves) ** 2).sum(axis=1) / own[movable])]
        bending = bending - np.outer(bending[worst], bending[worst] / own[worst])
        kept[worst] = False
    return np.flatnonzero(kept)


def spread_points(points: Floats, count: int) -> Floats:
    """Up to `count` of the points, each as far as can be from those before."""
    if len(points) <= count:
        return points
    chosen, distance = [0], np.full(len(points), np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(distance.argmax()))
    return points[chosen]
