"""Tracks as a graph, in which a mother's last row leads to her daughters' first."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lookalike.analysis.paths import Paths
from lookalike.arrays import Ints
from lookalike.exporting.job import caution


def mothers(paths: Paths) -> Ints:
    """Each track's mother, as a position in `paths.names`, or -1."""
    found = np.full(len(paths.names), -1)
    if "parent_id" not in paths.rows.columns:
        return found
    position = {str(name): index for index, name in enumerate(paths.names)}
    named = paths.rows["parent_id"].groupby(paths.track).first()
    for daughter, name in zip(named.index.tolist(), named.tolist(), strict=True):
        if not pd.isna(name):
            found[daughter] = position.get(str(name), position.get(str(name).removesuffix(".0"), -1))
    # Some programs make a founder its own mother.
    found[found == np.arange(len(found))] = -1
    late = (found >= 0) & (paths.frames[paths.starts[found + 1] - 1] >= paths.frames[paths.starts[:-1]])
    if late.any():
        caution(f"{late.sum()} tracks start before their parent ends, so they are written without one.")
    return np.where(late, -1, found)


def edges(paths: Paths, mother: Ints) -> Ints:
    """Pairs of rows, the earlier one first."""
    steps = np.flatnonzero(np.diff(paths.track) == 0)
    daughters = np.flatnonzero(mother >= 0)
    sources = np.append(steps, paths.starts[mother[daughters] + 1] - 1)
    return np.column_stack([sources, np.append(steps + 1, paths.starts[daughters])])


def families(mother: Ints) -> Ints:
    """For each track, the position of the first track that is related to it."""
    daughters = np.flatnonzero(mother >= 0)
    ties = coo_array((np.ones(len(daughters)), (daughters, mother[daughters])), shape=(len(mother),) * 2)
    family = connected_components(ties, directed=False)[1]
    return np.asarray(np.unique(family, return_index=True)[1][family])
