"""A k-d tree that compiled loops can query. Points have three coordinates; in 2D the last is zero.

The tree is implicit: the points of a range are reordered so that each half lies on one side of a cut,
which is stored at the middle index. So one set of arrays holds the trees of many frames side by side.
"""

from typing import NamedTuple

import numpy as np

from lookalike.arrays import Floats, Ints
from lookalike.compiled import inline, inner, kernel
from lookalike.parallel import in_parts

LEAF = 12
_DEPTH = 64
# The bits of positive numbers sort as the numbers do. So one key holds a squared distance, to a little over
# single precision, and in these last bits its row.
_ROW = 2**27 - 1
_FEW = 24  # Up to so many keys, a pass over all costs less than one mispredicted branch.
_LEAST_PART = 2000  # points that repay a thread


class KDTrees(NamedTuple):
    """One k-d tree for each range of the points."""

    points: Floats  # (n, 3), in tree order
    axis: Ints
    cut: Floats


class Search(NamedTuple):
    """Room for one query, and its result, nearest first."""

    found: Ints
    squared: Floats
    ranges: Ints
    bounds: Floats


def build_trees(points: Floats, starts: Ints) -> tuple[KDTrees, Ints]:
    """Build a tree on each range `starts[k]:starts[k + 1]`. Returns them and the order of the points.

    That order depends on the coordinates alone, never on the order in which the points came.
    """
    trees = KDTrees(
        np.array(points, np.float64, order="C"), np.zeros(len(points), np.int8), np.zeros(len(points))
    )
    order = np.arange(len(points))
    in_parts(
        lambda part: _split_ranges(
            trees, order, starts[part.start : part.stop + 1], np.empty((_DEPTH, 2), np.int64)
        ),
        len(starts) - 1,
        least=_LEAST_PART * len(starts) // max(len(points), 1),
    )
    return trees, order


def ball_size(squared: Floats, dims: int) -> Floats:
    """The area or volume within each squared distance."""
    return np.pi * squared if dims == 2 else 4 / 3 * np.pi * squared**1.5


def new_search(most: int) -> Search:
    return Search(np.empty(most, np.int64), np.empty(most), np.empty((_DEPTH, 2), np.int64), np.empty(_DEPTH))


def nearest(trees: KDTrees, lows: Ints, highs: Ints, places: Floats, count: int) -> tuple[Ints, Floats]:
    """For each place, the nearest points of the tree on `lows[k]:highs[k]`, and their squared distances.

    Where the tree has too few points, the index is -1 and the distance infinite.
    """
    found, squared = (
        np.full((len(places), count), -1, np.int32),
        np.full((len(places), count), np.inf, np.float32),
    )
    lows, highs, places = (
        lows.astype(np.int64, copy=False),
        highs.astype(np.int64, copy=False),
        np.ascontiguousarray(places),
    )
    in_parts(
        lambda part: _nearest_to_all(
            trees, lows[part], highs[part], places[part], found[part], squared[part], new_search(count)
        ),
        len(places),
        least=_LEAST_PART,
    )
    return found, squared


@inner
def _before(a: tuple[float, float, float, float], b: tuple[float, float, float, float]) -> bool:
    if a[0] != b[0]:
        return a[0] < b[0]
    if a[1] != b[1]:
        return a[1] < b[1]
    return a[2] < b[2] if a[2] != b[2] else a[3] < b[3]


@inner
def _key(points: Floats, row: int, axis: int) -> tuple[float, float, float, float]:
    return points[row, axis], points[row, 0], points[row, 1], points[row, 2]


@inner
def _swap(points: Floats, order: Ints, a: int, b: int) -> None:
    order[a], order[b] = order[b], order[a]
    for axis in range(3):
        points[a, axis], points[b, axis] = points[b, axis], points[a, axis]


@inner
def _select(points: Floats, order: Ints, low: int, high: int, rank: int, axis: int) -> None:
    high -= 1
    while low < high:
        pivot = _key(points, (low + high) // 2, axis)
        left, right = low, high
        while left <= right:
            while _before(_key(points, left, axis), pivot):
                left += 1
            while _before(pivot, _key(points, right, axis)):
                right -= 1
            if left <= right:
                _swap(points, order, left, right)
                left, right = left + 1, right - 1
        if rank <= right:
            high = right
        elif rank >= left:
            low = left
        else:
            return


@kernel
def _split_ranges(trees: KDTrees, order: Ints, starts: Ints, stack: Ints) -> None:
    points = trees.points
    for tree in range(len(starts) - 1):
        stack[0, 0], stack[0, 1], depth = starts[tree], starts[tree + 1], 1
        while depth:
            depth -= 1
            low, high = stack[depth, 0], stack[depth, 1]
            if high - low <= LEAF:
                for row in range(low + 1, high):
                    while row > low and _before(_key(points, row, 0), _key(points, row - 1, 0)):
                        _swap(points, order, row, row - 1)
                        row -= 1
                continue
            widest, width = 0, -1.0
            for axis in range(3):
                least = most = points[low, axis]
                for row in range(low, high):
                    least, most = min(least, points[row, axis]), max(most, points[row, axis])
                if most - least > width:
                    widest, width = axis, most - least
            middle = (low + high) // 2
            _select(points, order, low, high, middle, widest)
            trees.axis[middle], trees.cut[middle] = widest, points[middle, widest]
            stack[depth, 1], stack[depth + 1, 0], stack[depth + 1, 1] = middle, middle, high
            depth += 2


@inline
def _insert(keys: Ints, size: int, key: np.int64) -> None:
    """Put the key in its place among the first `size`, of which the last is given up."""
    last = np.uint64(size - 1)
    if size <= _FEW:
        for slot in range(last):
            keys[slot], key = min(keys[slot], key), max(keys[slot], key)
    else:
        while last > 0 and keys[last - np.uint64(1)] > key:
            keys[last] = keys[last - np.uint64(1)]
            last -= np.uint64(1)
    keys[last] = key


@inner
def query(
    trees: KDTrees,
    low: int,
    high: int,
    x: float,
    y: float,
    z: float,
    count: int,
    limit: float,
    search: Search,
) -> int:
    """Find up to `count` points within the squared distance `limit`. Returns how many."""
    points, found, squared = trees.points, search.found, search.squared
    size, depth, first = 0, 0, low
    while True:
        while high - low > LEAF:
            middle = (low + high) >> 1
            axis = trees.axis[middle]
            offset = (x if axis == 0 else y if axis == 1 else z) - trees.cut[middle]
            search.bounds[depth] = offset * offset
            if offset < 0:
                search.ranges[depth, 0], search.ranges[depth, 1], high = middle, high, middle
            else:
                search.ranges[depth, 0], search.ranges[depth, 1], low = low, middle, middle
            depth += 1
        for row in range(np.uint64(low), np.uint64(high)):
            distance = (points[row, 0] - x) ** 2 + (points[row, 1] - y) ** 2 + (points[row, 2] - z) ** 2
            if distance < limit:
                size = min(size + 1, count)
                _insert(found, size, np.float64(distance).view(np.int64) & ~_ROW | (np.int64(row) - first))
                if size == count:
                    limit = np.int64(found[size - 1] & ~_ROW).view(np.float64)
        while depth > 0 and search.bounds[depth - 1] >= limit:
            depth -= 1
        if depth == 0:
            for slot in range(size):
                squared[slot] = np.int64(found[slot] & ~_ROW).view(np.float64)
                found[slot] = first + (found[slot] & _ROW)
            return size
        depth -= 1
        low, high = search.ranges[depth, 0], search.ranges[depth, 1]


@kernel
def _nearest_to_all(
    trees: KDTrees, lows: Ints, highs: Ints, places: Floats, found: Ints, squared: Floats, search: Search
) -> None:
    for row in range(len(places)):
        x, y, z = places[row, 0], places[row, 1], places[row, 2]
        for slot in range(query(trees, lows[row], highs[row], x, y, z, found.shape[1], np.inf, search)):
            found[row, slot], squared[row, slot] = search.found[slot], search.squared[slot]
