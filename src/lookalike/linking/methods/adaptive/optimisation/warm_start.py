"""Warm start: in a stream, each window begins from the last, so only the newest frames need work."""

from typing import NamedTuple

import numpy as np

from lookalike.arrays import Floats
from lookalike.linking.contract import Sequence
from lookalike.linking.methods.adaptive import constants
from lookalike.linking.methods.adaptive.optimisation.hypothesis import Hypothesis
from lookalike.linking.methods.adaptive.optimisation.search import link_afresh
from lookalike.linking.methods.adaptive.problem import Problem


class WarmStart(NamedTuple):
    sequence: Sequence
    problem: Problem
    hypothesis: Hypothesis
    learned_from: int  # The motion was learned from a window of this many frames.
    age: int  # This many windows have passed since.


def _mean_confidence(hypothesis: Hypothesis) -> Floats:
    """For each frame pair, the mean probability of its sources' best links."""
    starts = hypothesis.cloud.starts
    return np.add.reduceat(hypothesis.beliefs.likely.odds[:, 0], starts[:-1])[:-1] / np.diff(starts)[:-1]


def _resumed(sequence: Sequence, problem: Problem, earlier: WarmStart) -> Hypothesis:
    cloud, old = problem.cloud, earlier.hypothesis
    dropped = earlier.sequence.starts[np.searchsorted(earlier.sequence.slots, sequence.slots[0])]
    place = np.full(dropped + len(problem.order), -1)
    place[dropped + problem.order] = np.arange(len(problem.order))
    hypothesis = Hypothesis(problem, old.initialisation, old.model)
    beliefs = hypothesis.beliefs
    hypothesis.sweeps = 2 * old.sweeps + 5  # This is odd, so that the first sweep runs backward.
    hypothesis.inherit(old, place[earlier.problem.order])
    beliefs.state["started"][: cloud.starts[1]] = -1
    # Until the new frame is linked, the best guess is that everything goes on as before.
    newest = beliefs.state[cloud.starts[-3] : cloud.starts[-2]]
    newest["velocity_out"], newest["trust_out"] = newest["velocity_in"], 0.5 * newest["trust_in"]
    newest["ended"] = -1
    hypothesis.weigh_features()
    back = np.arange(len(cloud.times) - 1)[::-1]
    for depth in [0] * 2 + [constants.REVISITED_PAIRS] * 2:
        hypothesis.sweep(1, back <= depth, learn=False)
    hypothesis.sweeps = old.sweeps
    return hypothesis


def link_window(sequence: Sequence, problem: Problem, earlier: WarmStart | None) -> WarmStart:
    """Link a window. The motion is learned afresh unless the window just adds one more frame of the same."""
    frames = len(sequence.times)
    if (
        earlier is not None
        and earlier.sequence.slots[-1] == sequence.slots[-2]
        and not (earlier.problem.easy or problem.easy)
        and earlier.age < constants.RELEARN
        and frames < 1.5 * earlier.learned_from
        and len(earlier.hypothesis.model.power) == 1
        and np.allclose(np.diff(problem.cloud.times), 1, atol=0.25)
    ):
        hypothesis = _resumed(sequence, problem, earlier)
        confidence, count = _mean_confidence(hypothesis), np.diff(sequence.starts)[-2]
        tolerated = np.median(confidence) - constants.TOLERATED_DROP - constants.DROP_NOISE / np.sqrt(count)
        if confidence[-1] > tolerated:
            return WarmStart(sequence, problem, hypothesis, earlier.learned_from, earlier.age + 1)
    return WarmStart(sequence, problem, link_afresh(problem), frames, 0)
