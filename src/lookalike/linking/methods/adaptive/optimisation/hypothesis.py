"""One hypothesis about all links: an initialisation, then sweeps that relink and refit in turn."""

import copy
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lookalike.arrays import Bools, Ints
from lookalike.linking.methods.adaptive import constants
from lookalike.linking.methods.adaptive.inference.update import relink
from lookalike.linking.methods.adaptive.inference.workspace import new_workspace
from lookalike.linking.methods.adaptive.model.appearance import steady_features
from lookalike.linking.methods.adaptive.model.fitting import first_model, refit
from lookalike.linking.methods.adaptive.model.prediction import OWN, PEERS
from lookalike.linking.methods.adaptive.optimisation.votes import vote
from lookalike.linking.methods.adaptive.problem import Problem
from lookalike.linking.methods.adaptive.state import (
    KNOWN,
    MEAN_TERMS,
    MotionModel,
    blank_beliefs,
    blank_samples,
)
from lookalike.parallel import run_all


@dataclass(frozen=True)
class Initialisation:
    """What is assumed before anything has been learned."""

    name: str
    variances: tuple[float, float]  # A fresh and a known point's step have these, in squared spacings.
    own: float = 0.0  # The point's previous step has this weight.
    voted: int = 0  # Neighbours vote on this many candidates.
    drifting: bool = False  # If so, those lie around the drift of the whole frame.
    width: int = 4  # Each point keeps this many pasts and futures.
    candidates: int = 7


STILL = Initialisation("nearest", (0.03, 0.03), width=2, candidates=2)
NEAR = Initialisation("nearest", (0.15, 0.15))
VOTES = Initialisation("neighbour votes", (0.06, 0.06), voted=32)
DRIFT = Initialisation("drift", (0.06, 0.06), voted=16, drifting=True)
FAR_VOTES = Initialisation("neighbour votes", (0.06, 0.06), voted=112)
OWN_SPEED = Initialisation("own velocity", (1.5, 0.08), own=1.0, width=8, candidates=16)


class Hypothesis:
    """The beliefs about all links, and the motion model that has been fitted to them."""

    def __init__(
        self,
        problem: Problem,
        initialisation: Initialisation,
        model: MotionModel | None = None,
        vote_first: bool = False,
    ) -> None:
        """A given `model` serves every time step, in place of the initial assumptions.

        Neighbours then vote only with `vote_first`, since a warm start brings its own velocities.
        """
        cloud = self.cloud = problem.cloud
        self.constraints, self.scores, self.initialisation = (
            problem.constraints,
            problem.scores,
            initialisation,
        )
        self.beliefs = blank_beliefs(len(cloud.frame), initialisation.width)
        self.changes = np.diff(cloud.starts).astype(float)
        self.sweeps, self.evidence = 0, -np.inf
        mean_terms = np.zeros((2, MEAN_TERMS))
        mean_terms[KNOWN, OWN], mean_terms[:, PEERS] = initialisation.own, initialisation.voted > 0
        self.model: MotionModel = first_model(cloud, mean_terms, initialisation.variances)
        if model is not None:
            classes = len(self.model.power)
            self.model = MotionModel(
                self.model.step_class, *(np.stack([part[0]] * classes) for part in model[1:])
            )
        if initialisation.voted and (model is None or vote_first):
            cuts = np.unique(
                np.append(cloud.frame[: cloud.starts[-2] : constants.VOTE_POINTS], len(cloud.times) - 1)
            )
            spans = list(pairwise(cuts))
            drift = problem.drift if initialisation.drifting else None
            run_all(
                lambda span: vote(
                    cloud, self.beliefs.state, *span, initialisation.voted, problem.tolerance, drift
                ),
                spans,
            )

    def copy(self) -> "Hypothesis":
        twin = copy.copy(self)
        twin.beliefs, twin.model, twin.changes = copy.deepcopy((self.beliefs, self.model, self.changes))
        return twin

    def inherit(self, old: "Hypothesis", moved: Ints) -> None:
        """Take over another's beliefs. Its point k is the point `moved[k]` here, or is gone if that is -1."""
        beliefs, kept, moved = self.beliefs, np.flatnonzero(moved >= 0), np.append(moved, -1)
        for new, known in zip(beliefs[:3], old.beliefs[:3], strict=True):
            partners = moved[known.partner[kept]]
            new.partner[moved[kept]], new.odds[moved[kept]] = partners, known.odds[kept] * (partners >= 0)
        beliefs.weight[moved[kept]] = old.beliefs.weight[kept]
        beliefs.state[moved[kept]] = old.beliefs.state[kept]

    def unsettled(self) -> Bools:
        """The pairs next to one whose links still changed in the last sweep."""
        moving = self.changes[:-1] > 0.25 + 0.002 * np.diff(self.cloud.starts)[:-1]
        return np.convolve(moving, np.ones(3))[1:-1] > 0

    def sweep(
        self, samples_wanted: int = 0, pairs: Bools | None = None, wide: bool = False, learn: bool = True
    ) -> None:
        """Relink the pairs, in the other direction than last time, and learn from them if asked."""
        cloud, beliefs, initialisation = self.cloud, self.beliefs, self.initialisation
        samples = blank_samples(len(cloud.frame), samples_wanted)
        snapshot = beliefs.state.copy() if cloud.visitors.shape[1] else beliefs.state
        candidates = (
            initialisation.candidates if self.sweeps < 4 else min(initialisation.candidates, NEAR.candidates)
        )
        candidates = OWN_SPEED.candidates if wide else candidates
        largest = int(np.diff(cloud.starts).max())

        def work(frames: Ints) -> None:
            workspace = new_workspace(largest, initialisation.width, candidates)
            relink(
                cloud,
                beliefs,
                snapshot,
                self.model,
                self.constraints,
                frames,
                candidates,
                samples,
                workspace,
                self.changes,
            )

        for blocks in self._schedule(pairs):
            run_all(work, blocks)
        self.sweeps += 1
        if samples_wanted:
            self.evidence = float(beliefs.state["evidence"][: cloud.starts[-2]].mean())
            # After one sweep, own velocities have been seen from one side only.
            if learn and (self.sweeps > 1 or not initialisation.own):
                self.model = refit(cloud, beliefs.state, samples, self.model)
                self.weigh_features()

    def weigh_features(self) -> None:
        self.constraints = self.constraints._replace(
            features=steady_features(self.scores, self.cloud, self.beliefs)
        )

    def _schedule(self, pairs: Bools | None) -> list[list[Ints]]:
        """Two rounds of blocks. Those of a round never touch, so any number of workers gives one result."""
        sizes, points = np.diff(self.cloud.starts)[:-1], len(self.cloud.frame)
        frames = np.arange(len(sizes))[:: -1 if self.sweeps % 2 else 1]
        count = max(min(len(frames) // 2, points // 600, 4 * (1 + points // 100_000)), 1)
        # Crowds grow and thin out, so the blocks get equal shares of the points, not of the frames.
        middles = np.cumsum(sizes[frames]) - sizes[frames] / 2
        cuts = np.unique(np.searchsorted(middles, np.arange(1, count) * sizes.sum() / count))
        blocks = np.split(frames, cuts)
        blocks = [block.copy() if pairs is None else block[pairs[block]] for block in blocks]
        return [[block for block in blocks[parity::2] if len(block)] for parity in (0, 1)]
