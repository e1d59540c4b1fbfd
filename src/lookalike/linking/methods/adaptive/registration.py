"""Rigid registration of whole frames, by a Hough vote that iterative closest points refines.

A sudden motion, as from remounting a specimen, is removed. A steady drift is the objects' own.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from lookalike.arrays import Floats, Ints
from lookalike.compiled import inner, kernel
from lookalike.linking.methods.adaptive import constants
from lookalike.linking.methods.adaptive.cloud import Cloud, nearest_in, spread_sample
from lookalike.parallel import run_all

_ASIDE = np.array([[0, 0, 0], [0.6, 0.2, 0], [-0.2, 0.6, 0], [-0.5, -0.5, 0]])


class RigidMotion(NamedTuple):
    """Maps a frame onto the next: `points @ turn + shift`."""

    rotation: Floats
    shift: Floats
    fit: float


def _rotation(angle: float) -> Floats:
    """For row vectors, about z."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


@inner
def _tally(sources: Floats, targets: Floats, side: int, counts: Floats, cells: Ints) -> None:
    """A flat histogram of all differences. Both sets are in cells, offset so that indices start at zero.

    The targets come as a row for each axis, and are placed without a branch, so that the loop vectorises.
    """
    depth, xs, ys, zs = len(counts) // (side * side), targets[0], targets[1], targets[2]
    for source in range(len(sources)):
        left, top, front = sources[source, 0], sources[source, 1], sources[source, 2]
        for target in range(len(xs)):
            x, y, z = xs[target] - left, ys[target] - top, zs[target] - front
            inside = (x >= 0) & (x < side) & (y >= 0) & (y < side) & (z >= 0) & (z < depth)
            cell = (np.floor(z) * side + np.floor(y)) * side + np.floor(x)
            cells[target] = np.int32(cell if inside else -1.0)
        kept = 0
        for target in range(len(xs)):
            cells[np.uint64(kept)] = cells[target]
            kept += cells[target] >= 0
        for target in range(kept):
            counts[np.uint32(cells[target])] += np.float32(1)


@inner
def _box_sums(values: Floats, side: int, dims: int, low: int, high: int, spare: Floats) -> None:
    """Sum in place the cells from `low` to `high` along each axis. Rows wrap, where few votes fall."""
    for axis in range(dims):
        for index in range(len(values)):
            spare[index] = values[index]
        for offset in range(low, high + 1):
            shift = offset * side**axis
            given, summed = spare[max(shift, 0) :], values[max(-shift, 0) :]
            for index in range(len(values) - abs(shift) if shift else 0):
                summed[index] += given[index]


@kernel
def _count_votes(turned: Floats, targets: Floats, side: int, dims: int, grids: Floats, cells: Ints) -> None:
    """Fill the first three grids: each shift's most votes, the turn that got them, and the sum around it."""
    most, winner, around, votes, spare = grids[0], grids[1], grids[2], grids[3], grids[4]
    for turn in range(len(turned)):
        for cell in range(len(votes)):
            votes[cell] = 0
        _tally(turned[turn], targets, side, votes, cells)
        # Two cells a side are summed, so that no peak is lost by lying on a border.
        _box_sums(votes, side, dims, int64(0), int64(1), spare)
        for cell in range(len(votes)):
            winner[cell] = np.float32(turn) if votes[cell] > most[cell] else winner[cell]
            most[cell] = max(most[cell], votes[cell])
            around[cell] += votes[cell]
    _box_sums(around, side, dims, int64(-4), int64(4), spare)


def _vote(sources: Floats, targets: Floats, dims: int) -> tuple[float, Floats] | None:
    """The turn about the origin and the shift that most pairs agree on, if it clearly wins."""
    half = 64 if dims == 2 else 16
    side, middle = 2 * half, np.array([half, half, half * (dims == 3)])
    centre = np.zeros(3) if len(targets) == constants.REGISTRATION_TARGETS else targets.mean(axis=0)
    cells = (targets - centre) / constants.REGISTRATION_CELL + middle
    steps = min(
        int(constants.MOST_ROTATION * np.sqrt((sources**2).sum(axis=1).mean()) / constants.REGISTRATION_CELL),
        5,
    )
    angles = (
        np.linspace(-constants.MOST_ROTATION, constants.MOST_ROTATION, 2 * steps + 1)
        if steps
        else np.zeros(1)
    )
    turned = np.array([sources @ _rotation(angle) for angle in angles]) / constants.REGISTRATION_CELL
    grids = np.zeros((5, side**dims), np.float32)
    _count_votes(turned, np.ascontiguousarray(cells.T), side, dims, grids, np.empty(len(cells), np.int32))
    most, winner, around = grids[:3]
    chance = around / (9**dims * len(angles))
    excess = most - chance
    best = (excess / np.sqrt(chance + 1)).argmax()
    if excess[best] < max(
        constants.LEAST_PEAK * np.sqrt(chance[best] + 1), constants.LEAST_AGREEMENT * len(sources)
    ):
        return None
    cell = best // side ** np.arange(3) % side
    shift = centre + (cell + 1.0 - middle) * constants.REGISTRATION_CELL * [1, 1, dims == 3]
    return float(angles[int(winner[best])]), shift


def _closeness(cloud: Cloud, frame: int, places: Floats) -> tuple[Ints, Floats]:
    found, squared = nearest_in(cloud, np.full(len(places), frame), places, 1)
    return found[:, 0], 1 / (1 + squared[:, 0] / 0.04) ** 2


def _excess_fit(cloud: Cloud, frame: int, rotation: Floats, shift: Floats) -> float:
    """How much closer than by chance this motion takes the frame's points to those of the next."""
    rows = cloud.starts[frame] + spread_sample(
        cloud.starts[frame + 1] - cloud.starts[frame], constants.REGISTRATION_SOURCES
    )
    moved = cloud.trees.points[rows] @ rotation + shift
    fits = _closeness(cloud, frame + 1, (moved + _ASIDE[:, None]).reshape(-1, 3))[1].reshape(len(_ASIDE), -1)
    return float(fits[0].mean() - fits[1:].mean())


def _find_motion(cloud: Cloud, frame: int) -> RigidMotion | None:
    low, middle, high = cloud.starts[frame : frame + 3]
    if min(middle - low, high - middle) < constants.REGISTRATION_LEAST_POINTS:
        return None
    points = cloud.trees.points
    outward = ((points[low:middle] - np.median(points[low:middle], axis=0)) ** 2).sum(axis=1)
    sources = points[low:middle][np.argsort(outward, kind="stable")]
    centre = sources[: constants.REGISTRATION_SOURCES].mean(axis=0)
    sources, targets = sources - centre, points[middle:high] - centre
    if len(targets) > constants.REGISTRATION_TARGETS:
        targets = targets[
            np.argpartition((targets**2).sum(axis=1), constants.REGISTRATION_TARGETS)[
                : constants.REGISTRATION_TARGETS
            ]
        ]
    voted = _vote(sources[: constants.REGISTRATION_SOURCES], targets, cloud.dims)
    if voted is None:
        return None
    angle, shift = voted[0], voted[1] + centre
    # Refine on a growing patch: an error in the turn matters only far from the centre.
    size = constants.REGISTRATION_SOURCES // 2
    while size < 2 * max(len(sources), constants.REGISTRATION_SOURCES):
        size *= 2
        patch = sources[: size : max(min(size, len(sources)) // constants.REGISTRATION_SOURCES, 1)]
        found, weights = _closeness(cloud, frame + 1, patch @ _rotation(angle) + shift)
        here, there = weights @ patch / weights.sum(), weights @ points[found] / weights.sum()
        moments = ((patch - here).T * weights) @ (points[found] - there)
        angle = np.arctan2(moments[0, 1] - moments[1, 0], moments[0, 0] + moments[1, 1])
        shift = there - here @ _rotation(angle)
    rotation, shift = _rotation(angle), shift - centre @ _rotation(angle)
    fit = _excess_fit(cloud, frame, rotation, shift)
    if fit < 2 * max(_excess_fit(cloud, frame, np.eye(3), np.zeros(3)), 0.01):
        return None
    return RigidMotion(rotation, shift, fit)


def _is_steady(cloud: Cloud, frame: int, motions: dict[int, RigidMotion]) -> bool:
    """Whether nearby frames move in the same way."""
    motion, spans = motions[frame], np.diff(cloud.times)
    centre = cloud.trees.points[cloud.starts[frame] : cloud.starts[frame + 1]].mean(axis=0)
    step = centre @ motion.rotation + motion.shift - centre
    for other in (frame - 1, frame + 1):
        if not 0 <= other < len(spans):
            continue
        if other in motions:
            theirs = (
                (centre @ motions[other].rotation + motions[other].shift - centre)
                * spans[frame]
                / spans[other]
            )
            if np.linalg.norm(theirs - step) < 0.4 * np.linalg.norm(step):
                return True
        if _excess_fit(cloud, other, motion.rotation, motion.shift) > 0.4 * motion.fit:
            return True
    return False


def whole_frame_motions(
    cloud: Cloud, suspects: Ints
) -> tuple[dict[int, RigidMotion], dict[int, RigidMotion]]:
    """Look at the pairs that start at `suspects`. Returns the sudden and the steady motions, by first frame.

    Only sudden ones may be removed. A drift, such as one of two opposite streams, is the objects' own motion.
    """
    found = run_all(lambda frame: _find_motion(cloud, frame), suspects.tolist())
    motions = {frame: motion for frame, motion in zip(suspects.tolist(), found, strict=True) if motion}
    if len(cloud.times) == 2:
        return {}, motions
    sudden = [frame for frame in motions if not _is_steady(cloud, frame, motions)]
    if len(sudden) > max(0.5 * len(motions), 0.35 * (len(cloud.times) - 1), 1):
        return motions, {}
    sizes = np.diff(cloud.starts)
    sudden_motions = {
        frame: motions[frame] for frame in sudden if motions[frame].fit > 0.15 + 1.5 / np.sqrt(sizes[frame])
    }
    return sudden_motions, {frame: motion for frame, motion in motions.items() if frame not in sudden_motions}


def aligned_points(cloud: Cloud, sudden_motions: dict[int, RigidMotion]) -> Floats:
    points, rotation, shift = cloud.trees.points.copy(), np.eye(3), np.zeros(3)
    for frame in range(min(sudden_motions), len(cloud.times) - 1):
        if frame in sudden_motions:
            rotation = sudden_motions[frame].rotation.T @ rotation
            shift = shift - sudden_motions[frame].shift @ rotation
        rows = slice(cloud.starts[frame + 1], cloud.starts[frame + 2])
        points[rows] = points[rows] @ rotation + shift
    return points


def drift_steps(cloud: Cloud, drifts: dict[int, RigidMotion]) -> Floats:
    """Each point's step under the drift of its frame, or of the nearest frame that has one."""
    steps, known = np.zeros_like(cloud.trees.points), np.array(list(drifts))
    spans = np.diff(cloud.times)
    for frame in range(len(spans)):
        other = known[np.abs(known - frame).argmin()]
        rows = slice(cloud.starts[frame], cloud.starts[frame + 1])
        moved = cloud.trees.points[rows] @ drifts[other].rotation + drifts[other].shift
        steps[rows] = (moved - cloud.trees.points[rows]) * spans[frame] / spans[other]
    return steps
