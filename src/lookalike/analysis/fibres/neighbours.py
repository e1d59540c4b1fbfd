"""How fibres lie among each other: distances and bundles."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from lookalike.analysis.fibres.centre_lines import CentreLines
from lookalike.analysis.fibres.sections import rows_by_value
from lookalike.arrays import Floats, Ints

_NEIGHBOURS = 6
_PROBES = 12  # along each fibre
_BUNDLE_REACH = 3.0  # times the usual distance to the nearest fibre
_SMALLEST_BUNDLE = 3


class Neighbours(NamedTuple):
    """Pairs of rows of one slice, and the distance between their axes, square to the first."""

    own: Ints
    other: Ints
    distance: Floats

    def nearest(self) -> tuple[Ints, Floats]:
        """The probed rows, and the distance from each to its nearest fibre."""
        rows, index = np.unique(self.own, return_inverse=True)
        least = np.full(len(rows), np.inf)
        np.minimum.at(least, index, self.distance)
        return rows, least


def find_neighbours(lines: CentreLines, starts: Ints) -> Neighbours:
    points, probed = lines.points, np.zeros(len(lines.points), bool)
    places = (np.arange(_PROBES) + 0.5) / _PROBES
    probed[starts[:-1, None] + (np.diff(starts)[:, None] * places).astype(int)] = True
    pairs = [np.zeros((2, 0), np.int64)]
    for rows in rows_by_value(points[:, 2]):
        if len(rows) > 1 and len(asking := rows[probed[rows]]):
            near = cKDTree(points[rows, :2]).query(points[asking, :2], min(_NEIGHBOURS + 1, len(rows)))[1]
            pairs.append(np.array([np.repeat(asking, near.shape[1]), rows[near].ravel()]))
    own, other = np.hstack(pairs)
    own, other = own[own != other], other[own != other]
    distance = np.linalg.norm(np.cross(points[other] - points[own], lines.tangents[own]), axis=1)
    return Neighbours(own, other, distance)


def find_bundles(lines: CentreLines, fibre: Ints, neighbours: Neighbours, most_angle: float) -> Ints:
    """Chains of close and parallel fibres, numbered from 0 by size. -1 for a fibre in none."""
    count = int(fibre[-1]) + 1
    if not len(neighbours.own):
        return np.full(count, -1)
    own, other, distance = neighbours
    keys, index, met = np.unique(fibre[own] * count + fibre[other], return_inverse=True, return_counts=True)
    tangents = lines.tangents
    angle = np.degrees(np.arccos(np.clip((tangents[own] * tangents[other]).sum(axis=1), -1, 1)))
    close = np.bincount(index, distance) / met <= _BUNDLE_REACH * np.median(neighbours.nearest()[1])
    # A pair must stay neighbours for a while, or the stub of a wrong track would join two bundles.
    probes = np.bincount(fibre[np.unique(own)], minlength=count)
    lasting = met >= 0.25 * np.maximum(probes[keys // count], probes[keys % count])
    joined = keys[close & lasting & (np.bincount(index, angle) / met <= most_angle)]
    graph = coo_array((np.ones(len(joined)), np.divmod(joined, count)), shape=(count, count))
    component = connected_components(graph, directed=False)[1]
    sizes = np.bincount(component)
    rank = np.argsort(np.argsort(-sizes, kind="stable"))
    return np.where(sizes[component] >= _SMALLEST_BUNDLE, rank[component], -1)
