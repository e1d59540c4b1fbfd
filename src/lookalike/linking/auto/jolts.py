"""Find and remove the shift and small turn of a whole frame, as remounting a specimen causes."""

import numpy as np
from scipy import ndimage

from lookalike.arrays import Floats, Ints
from lookalike.compiled import kernel
from lookalike.linking.auto.cloud import Cloud, nearest_in
from lookalike.parallel import run_all

_SOURCES, _TARGETS = 200, 1500
_LEAST_POINTS = 12
_CELL = 0.25  # spacings
_MOST_TURN = np.radians(8)


def _turn(angle: float) -> Floats:
    """For row vectors, about z."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


@kernel
def _tally(sources: Floats, targets: Floats, counts: Floats) -> None:
    """Histogram of all differences. Both sets are in cells, and offset so that indices start at zero."""
    for source in range(len(sources)):
        for target in range(len(targets)):
            x, y = targets[target, 0] - sources[source, 0], targets[target, 1] - sources[source, 1]
            z = targets[target, 2] - sources[source, 2]
            if 0 <= x < counts.shape[2] and 0 <= y < counts.shape[1] and 0 <= z < counts.shape[0]:
                counts[np.uint64(z), np.uint64(y), np.uint64(x)] += 1


def _blocks(counts: Floats, dims: int) -> Floats:
    """Sums over two cells a side, so that no peak is lost by lying on a border."""
    counts = counts[:, :, 1:] + counts[:, :, :-1]
    counts = counts[:, 1:] + counts[:, :-1]
    return counts if dims == 2 else counts[1:] + counts[:-1]


def _vote(sources: Floats, targets: Floats, dims: int) -> tuple[float, Floats] | None:
    """The turn about the origin and the shift that most pairs agree on, if it clearly wins."""
    half = 64 if dims == 2 else 16
    shape, middle = (
        ((1 if dims == 2 else 2 * half), 2 * half, 2 * half),
        np.array([half, half, half * (dims == 3)]),
    )
    centre = np.zeros(3) if len(targets) == _TARGETS else targets.mean(axis=0)
    cells = (targets - centre) / _CELL + middle
    steps = min(int(_MOST_TURN * np.sqrt((sources**2).sum(axis=1).mean()) / _CELL), 5)
    angles = np.linspace(-_MOST_TURN, _MOST_TURN, 2 * steps + 1) if steps else np.zeros(1)
    counts = np.zeros((len(angles), *shape), np.float32)
    for angle, tally in zip(angles, counts, strict=True):
        _tally(sources @ _turn(angle) / _CELL, cells, tally)
    votes = np.stack([_blocks(tally, dims) for tally in counts])
    chance = ndimage.uniform_filter(votes.mean(axis=0), 9)
    excess = (votes - chance) / np.sqrt(chance + 1)
    best = np.unravel_index(excess.argmax(), excess.shape)
    if excess[best] < 5.5 or votes[best] - chance[best[1:]] < 0.15 * len(sources):
        return None
    shift = centre + (np.array(best[:0:-1]) + 1.0 - middle) * _CELL * [1, 1, dims == 3]
    return float(angles[best[0]]), shift


def _closeness(cloud: Cloud, frame: int, places: Floats) -> tuple[Ints, Floats]:
    found, squared = nearest_in(cloud, np.full(len(places), frame), places, 1)
    return found[:, 0], 1 / (1 + squared[:, 0] / 0.04) ** 2


def _find_jolt(cloud: Cloud, frame: int) -> tuple[Floats, Floats] | None:
    """The rotation and shift that carry this frame onto the next."""
    low, middle, high = cloud.starts[frame : frame + 3]
    if min(middle - low, high - middle) < _LEAST_POINTS:
        return None
    points = cloud.forest.points
    outward = ((points[low:middle] - np.median(points[low:middle], axis=0)) ** 2).sum(axis=1)
    sources = points[low:middle][np.argsort(outward, kind="stable")]
    centre = sources[:_SOURCES].mean(axis=0)
    sources, targets = sources - centre, points[middle:high] - centre
    if len(targets) > _TARGETS:
        targets = targets[np.argpartition((targets**2).sum(axis=1), _TARGETS)[:_TARGETS]]
    voted = _vote(sources[:_SOURCES], targets, cloud.dims)
    if voted is None:
        return None
    angle, shift = voted[0], voted[1] + centre
    # Refine on a growing patch: an error in the turn matters only far from the centre.
    size = _SOURCES // 2
    while size < 4 * max(len(sources), _SOURCES):
        size *= 2
        patch = sources[: size : max(min(size, len(sources)) // 400, 1)]
        found, weights = _closeness(cloud, frame + 1, patch @ _turn(angle) + shift)
        here, there = (np.average(side, axis=0, weights=weights) for side in (patch, points[found]))
        moments = ((patch - here).T * weights) @ (points[found] - there)
        angle = np.arctan2(moments[0, 1] - moments[1, 0], moments[0, 0] + moments[1, 1])
        shift = there - here @ _turn(angle)
    moved = patch @ _turn(angle) + shift
    fit, still = (_closeness(cloud, frame + 1, places)[1].mean() for places in (moved, patch + centre))
    if fit < 1.5 * still + 0.02:
        return None
    return _turn(angle), shift - centre @ _turn(angle)


def without_jolts(cloud: Cloud, suspects: Ints) -> tuple[Floats, Ints]:
    """Look at the pairs that start at `suspects`. Returns aligned points and the frames that were jolted."""
    found = run_all(lambda frame: _find_jolt(cloud, frame), suspects.tolist())
    jolts = {frame + 1: jolt for frame, jolt in zip(suspects.tolist(), found, strict=True) if jolt}
    if not jolts:
        return cloud.forest.points, np.zeros(0, np.int64)
    points, turn, shift = cloud.forest.points.copy(), np.eye(3), np.zeros(3)
    for frame in range(min(jolts), len(cloud.times)):
        if frame in jolts:
            turn = jolts[frame][0].T @ turn
            shift = shift - jolts[frame][1] @ turn
        rows = slice(cloud.starts[frame], cloud.starts[frame + 1])
        points[rows] = points[rows] @ turn + shift
    return points, np.array(list(jolts))
