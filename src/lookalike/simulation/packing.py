"""Starting positions. Lengths are in spacings: there is one object per unit area or volume."""

import numpy as np
from scipy.spatial import cKDTree

from lookalike.arrays import Floats


def packed(rng: np.random.Generator, count: int, box: Floats, clearance: float) -> Floats:
    """Random points in a periodic box, pushed apart until few are nearer than `clearance`."""
    points = rng.random((count, len(box))) * box
    for _ in range(40):
        first, second = cKDTree(points, boxsize=box).query_pairs(clearance, output_type="ndarray").T
        offset = (points[first] - points[second] + box / 2) % box - box / 2
        distance = np.linalg.norm(offset, axis=1, keepdims=True)
        push = 0.5 * offset * (clearance / np.maximum(distance, 1e-9) - 1)
        for axis, along in enumerate(push.T):
            points[:, axis] += np.bincount(first, along, count) - np.bincount(second, along, count)
        points = points % box % box  # A tiny negative number wraps to `box` itself at first.
    return points


def innermost(rng: np.random.Generator, count: int, dimensions: int, clearance: float) -> Floats:
    """A disc or ball of packed points around the origin."""
    supply = 2 * count + 16
    box = np.full(dimensions, supply ** (1 / dimensions))
    points = packed(rng, supply, box, clearance) - box / 2
    nearest: Floats = points[np.argsort(np.linalg.norm(points, axis=1))[:count]]
    return nearest
