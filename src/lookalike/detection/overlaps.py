"""One detection for each object."""

import math

import numpy as np

from lookalike.arrays import Bools, Floats, Ints
from lookalike.compiled import inline, kernel

# Two ellipses are one object if their centres are nearer than this share of the distance at which they touch.
_CLOSEST = 0.62


def without_overlaps(ellipses: Floats, rows: Ints, merit: Floats, shape: tuple[int, ...]) -> Ints:
    """Those of the given rows (x, y, major, minor, angle, ...) that overlap no kept row of higher merit."""
    order = rows[np.argsort(-merit[rows])]
    if len(order) < 2:
        return order
    size = max(_CLOSEST * ellipses[order, 2].max(), math.sqrt(shape[0] * shape[1] / len(order) / 4))
    heads = np.full((int(shape[0] / size) + 3, int(shape[1] / size) + 3), -1)
    kept = np.zeros(len(order), dtype=bool)
    _keep(ellipses, order, size, heads, np.empty(len(ellipses), np.int64), kept)
    return order[kept]


@kernel
def _keep(ellipses: Floats, order: Ints, size: float, heads: Ints, links: Ints, kept: Bools) -> None:
    """Kept ellipses are chained by grid cell: `heads` holds the last of each cell, `links` the one before."""
    for rank in range(len(order)):
        i = order[rank]
        column = min(max(int(ellipses[i, 0] / size) + 1, 1), heads.shape[1] - 2)
        row = min(max(int(ellipses[i, 1] / size) + 1, 1), heads.shape[0] - 2)
        free = True
        for cell in range(9):
            j = heads[row - 1 + cell // 3, column - 1 + cell % 3]
            while free and j >= 0:
                dx, dy = ellipses[j, 0] - ellipses[i, 0], ellipses[j, 1] - ellipses[i, 1]
                squared = dx * dx + dy * dy
                if squared < (_CLOSEST / 2 * (ellipses[i, 2] + ellipses[j, 2])) ** 2:
                    free = _CLOSEST * (_reach(ellipses, i, dx, dy) + _reach(ellipses, j, dx, dy)) < 1
                j = links[j]
        if free:
            kept[rank], links[i], heads[row, column] = True, heads[row, column], i


@inline
def _reach(ellipses: Floats, i: int, dx: float, dy: float) -> float:
    """How many times (dx, dy) fits between the centre of an ellipse and its outline."""
    cos, sin = math.cos(ellipses[i, 4]), math.sin(ellipses[i, 4])
    along, across = (dx * cos + dy * sin) / ellipses[i, 2], (dy * cos - dx * sin) / ellipses[i, 3]
    return 0.5 / math.sqrt(along * along + across * across + 1e-12)
