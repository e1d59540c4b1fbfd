"""The one assignment solver: maximum-gain matching on a sparse bipartite graph."""

import numpy as np

from lookalike.arrays import Bools, Floats, Ints
from lookalike.compiled import inline, kernel


def assign(rows: Ints, cols: Ints, gains: Floats) -> Bools:
    """Choose edges, at most one per row and per column, with the largest total gain.

    Staying unmatched gains nothing, so an edge with no positive gain is never chosen. To minimise a
    cost where leaving a row and a column unmatched costs `c`, pass `c - cost`.

    Parameters
    ----------
    rows, cols : (n,) non-negative integers, in any order
    gains : (n,) finite floats

    Returns
    -------
    (n,) booleans, true on the chosen edges.
    """
    chosen = np.zeros(len(gains), bool)
    useful = np.flatnonzero(gains > 0)
    if len(useful):
        useful = useful[np.argsort(rows[useful], kind="stable")]
        starts = np.concatenate([[0], np.cumsum(np.bincount(rows[useful]))])
        columns = cols[useful].astype(np.int64)
        edges = _augment_rows(starts, columns, gains[useful].astype(np.float64), int(columns.max()) + 1)
        chosen[useful[edges[edges >= 0]]] = True
    return chosen


@inline
def _push(keys: Floats, items: Ints, size: int, key: float, item: int) -> None:
    while size > 0 and keys[(size - 1) // 2] > key:
        keys[size], items[size] = keys[(size - 1) // 2], items[(size - 1) // 2]
        size = (size - 1) // 2
    keys[size], items[size] = key, item


@inline
def _drop_top(keys: Floats, items: Ints, size: int) -> None:
    """`size` is the heap's size after the drop."""
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[size]:
            break
        keys[hole], items[hole] = keys[child], items[child]
        hole = child
    keys[hole], items[hole] = keys[size], items[size]


@kernel
def _augment_rows(starts: Ints, cols: Ints, gains: Floats, col_count: int) -> Ints:
    """Shortest augmenting paths with column prices. Returns each row's edge, or -1.

    A path ends at a free column or at a row that gives up its match, so searches stay local.
    """
    row_count = len(starts) - 1
    edge_of = np.full(row_count, -1, np.int64)
    owner = np.full(col_count, -1, np.int64)
    price = np.zeros(col_count)
    distance = np.full(col_count, np.inf)
    via_row, via_edge = np.empty(col_count, np.int64), np.empty(col_count, np.int64)
    settled_in = np.full(col_count, -1, np.int64)
    touched = np.empty(col_count, np.int64)
    keys, items = np.empty(len(cols) + 1), np.empty(len(cols) + 1, np.int64)
    for root in range(row_count):
        size = touched_count = 0
        row, base = root, 0.0
        best, quitter, col = 0.0, root, -1
        while True:
            for edge in range(starts[row], starts[row + 1]):
                other = cols[edge]
                reach = base + price[other] - gains[edge]
                if reach < best and reach < distance[other] and settled_in[other] != root:
                    if distance[other] == np.inf:
                        touched[touched_count] = other
                        touched_count += 1
                    distance[other], via_row[other], via_edge[other] = reach, row, edge
                    if owner[other] < 0:
                        best, quitter, col = reach, -1, other
                    else:
                        _push(keys, items, size, reach, other)
                        size += 1
            while size > 0 and settled_in[items[0]] == root:
                size -= 1
                _drop_top(keys, items, size)
            if size == 0 or keys[0] >= best:
                break
            taken = items[0]
            settled_in[taken], row = root, owner[taken]
            base = distance[taken] + gains[edge_of[row]] - price[taken]
            if base < best:
                best, quitter, col = base, row, taken
        for other in touched[:touched_count]:
            if settled_in[other] == root:
                price[other] += best - distance[other]
            distance[other] = np.inf
        if quitter >= 0:
            edge_of[quitter] = -1
        while col >= 0:
            row = via_row[col]
            released = cols[edge_of[row]] if row != root else -1
            owner[col], edge_of[row] = row, via_edge[col]
            col = released
    return edge_of
