"""Find the flow with no motion model: neighbours vote for steps that resemble their own likely ones."""

import numpy as np

from lookalike.arrays import Floats, Ints
from lookalike.compiled import kernel
from lookalike.linking.methods.adaptive import constants
from lookalike.linking.methods.adaptive.cloud import Cloud, nearest_in
from lookalike.linking.methods.adaptive.state import PointStates

_NOWHERE = 1e6  # The step to a candidate that does not exist, which resembles no other.
_INDEX = 255  # The bits that hold the index of a candidate.
_ONE = np.float32(1)


@kernel
def _pair_steps(
    steps: Floats, voters: Ints, sharpness: Floats, twin: Ints, likeness: Floats, best: Ints
) -> None:
    """For each candidate and voter, find the voter's most similar step, so that a vote is one look-up.

    `steps` is (n, 3, k), and `twin` and `likeness` are (n, voters, k). `best` is working memory.
    """
    count = steps.shape[2]
    for point in range(len(steps)):
        for slot in range(voters.shape[1]):
            voter = voters[point, slot]
            if voter < 0:
                break
            for mine in range(count):
                best[mine] = np.iinfo(np.int32).max
            for theirs in range(count):
                x, y, z = steps[voter, 0, theirs], steps[voter, 1, theirs], steps[voter, 2, theirs]
                for mine in range(count):
                    dx, dy = steps[point, 0, mine] - x, steps[point, 1, mine] - y
                    dz = steps[point, 2, mine] - z
                    # The bits of positive numbers sort as the numbers do, and the last ones hold the index.
                    bits = np.float32(dx * dx + dy * dy + dz * dz).view(np.int32)
                    best[mine] = min(best[mine], np.int32(bits & ~_INDEX | theirs))
            for mine in range(count):
                unlike = _ONE + np.int32(best[mine]).view(np.float32) * sharpness[point]
                twin[point, slot, mine] = best[mine] & _INDEX
                likeness[point, slot, mine] = np.float32(2 * count) / (unlike * unlike)


@kernel
def _count_votes(
    prior: Floats, chances: Floats, voters: Ints, twin: Ints, likeness: Floats, odds: Floats
) -> None:
    """Each voter multiplies a candidate's odds by how much it supports it."""
    count = prior.shape[1]
    for point in range(len(prior)):
        for mine in range(count):
            odds[point, mine] = prior[point, mine]
        for slot in range(voters.shape[1]):
            if voters[point, slot] < 0:
                break
            theirs = chances[voters[point, slot]]
            for mine in range(count):
                support = likeness[point, slot, mine] * theirs[twin[point, slot, mine]]
                odds[point, mine] *= np.float32(constants.VOTE_FLOOR) + support
        # Neighbours' votes are not independent, so their product is tempered by the power 5/8.
        total = np.float32(1e-30)
        for mine in range(count):
            root = np.sqrt(odds[point, mine])
            odds[point, mine] = root * np.sqrt(np.sqrt(root))
            total += odds[point, mine]
        for mine in range(count):
            odds[point, mine] *= np.float32(constants.VOTE_ODDS) / total


@kernel
def _compete(odds: Floats, targets: Ints, free: Floats, claims: Floats, totals: Floats) -> None:
    """One round of belief propagation, for rows of equal length. `totals` must hold ones."""
    count = odds.shape[1]
    for point in range(len(odds)):
        total = _ONE
        for mine in range(count):
            total += odds[point, mine] * free[point, mine]
        for mine in range(count):
            claims[point, mine] = odds[point, mine] / (total - odds[point, mine] * free[point, mine])
        for mine in range(count):
            totals[targets[point, mine]] += claims[point, mine]
    for point in range(len(odds)):
        for mine in range(count):
            free[point, mine] = _ONE / (totals[targets[point, mine]] - claims[point, mine])


def _elect(steps: Floats, prior: Floats, targets: Ints, voters: Ints, sharpness: Floats) -> Floats:
    """The probability of each candidate after all rounds of votes."""
    shape = (*voters.shape, prior.shape[1])
    twin, likeness = np.empty(shape, np.uint8), np.empty(shape, np.float32)
    _pair_steps(steps, voters, sharpness, twin, likeness, np.zeros(prior.shape[1], np.int32))
    chances: Floats = prior / prior.sum(axis=1, keepdims=True)
    odds, claims, free, columns = (
        np.empty_like(prior),
        np.empty_like(prior),
        np.ones_like(prior),
        targets.max() + 1,
    )
    for _ in range(constants.VOTE_ROUNDS):
        _count_votes(prior, chances, voters, twin, likeness, odds)
        for _ in range(2):
            _compete(odds, targets, free, claims, np.ones(columns, np.float32))
        claims *= free
        chances += (1 - constants.VOTE_DAMPING) * (claims / (1 + claims) - chances)
    return chances


def vote(
    cloud: Cloud,
    state: PointStates,
    first: int,
    last: int,
    candidates: int,
    tolerance: float,
    drift: Floats | None,
) -> None:
    """Set the velocities of the pairs that start at frames `first` to `last` - 1.

    `tolerance` is the share of the local spacing by which neighbours' steps may differ, and
    `drift` is each point's step to the middle of its candidates.
    """
    sources = slice(cloud.starts[first], cloud.starts[last])
    points, frames = cloud.trees.points, cloud.frame[sources]
    targets, lengths = nearest_in(
        cloud, frames + 1, points[sources] + (0 if drift is None else drift[sources]), candidates
    )
    real = targets >= 0
    steps = np.empty((len(targets), 3, candidates), np.float32)
    for axis in range(3):
        steps[:, axis] = np.where(real, points[:, axis][targets] - points[sources, axis, None], _NOWHERE)
    prior = real / (1 + lengths / lengths.max(axis=1, where=real, initial=1e-9)[:, None])
    chances = _elect(
        steps,
        prior.astype(np.float32),
        np.where(real, targets - sources.start, 0).astype(np.uint32),
        (cloud.neighbours[sources] - sources.start).astype(np.int32),
        (1 / (tolerance**2 * cloud.cell_size[sources] ** (2 / cloud.dims))).astype(np.float32),
    )
    every = np.arange(len(chances))
    best = chances.argmax(axis=1)
    velocity, trust = steps[every, :, best] / np.diff(cloud.times)[frames, None], chances[every, best]
    state["velocity_out"][sources], state["trust_out"][sources] = velocity, trust**2
    order = np.argsort(trust, kind="stable")
    reached = targets[every, best][order]
    state["velocity_in"][reached], state["trust_in"][reached] = velocity[order], trust[order] ** 2
