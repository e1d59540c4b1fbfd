"""How often tracks start, end and skip frames, and how often a detection is false."""

from typing import NamedTuple

import numpy as np

from lookalike.arrays import Floats, Ints
from lookalike.compiled import kernel
from lookalike.linking.methods.adaptive import constants
from lookalike.linking.methods.adaptive.cloud import Cloud, spread_sample
from lookalike.linking.methods.adaptive.state import PointStates


class Rates(NamedTuple):
    """Births and clutter are relative to the density of detections around each point."""

    birth: Floats
    death: Floats
    clutter: Floats
    strides: Floats  # (2, longest + 1) The probability of each stride, after a direct link and after a gap.


class Outcomes(NamedTuple):
    """For each point, the probabilities that it is false, or a real track's start or end."""

    false: Floats
    started: Floats
    ended: Floats
    evidence: Floats  # The log-likelihood ratio of the model to chance, in nats.
    strides: Floats  # The expected numbers of links out of unsettled points, laid out as in `Rates`.
    before: Ints  # A predecessor that was drawn from the beliefs, or -1.
    after: Ints


@kernel
def _local_rates(
    cloud: Cloud,
    rows: Ints,
    happened: Floats,
    real: Floats,
    side: Floats,
    unseen: Floats,
    low: int,
    high: int,
    rates: Floats,
) -> None:
    """Fit a rate inside the field and one outside, and pull each point's towards what happened nearby.

    Only the points from `low` to `high` can show the event. `unseen` is each frame's probability that
    a run of misses at the end of the sequence mimics it.
    """
    inside = events = beyond = excess = exposure = 0.0
    for frame in range(cloud.frame[low], cloud.frame[high - 1] + 1):
        for point in range(np.uint64(cloud.starts[frame]), np.uint64(cloud.starts[frame + 1])):
            event, out = max(happened[point] - unseen[frame] * real[point], 0.0), side[point]
            inside, events = inside + real[point] * (out == 0), events + event * (out == 0)
            beyond, excess = beyond + real[point] * out * out, excess + event * out
            exposure += real[point] * out
    within = (events + 0.3) / (inside + 6)
    beyond = max((excess - within * exposure + 1) / (beyond + 2), 0.0)
    for point in rows:
        weight = constants.RATE_PRIOR_POINTS
        total = weight * (within + side[point] * beyond)
        for other in cloud.neighbours[point]:
            if low <= other < high:
                total += constants.NEIGHBOUR_RATE_WEIGHT * happened[other]
                weight += constants.NEIGHBOUR_RATE_WEIGHT * real[other]
        fading = 1.0
        for other in cloud.visitors[point]:
            if low <= other < high:
                total, weight = total + fading * happened[other], weight + fading * real[other]
            fading *= constants.VISITOR_RATE_DECAY
        rate = min(total / weight + unseen[cloud.frame[point]], constants.MOST_RATE)
        rates[point] = rate if low <= point < high else 1.0


class RateModel:
    """The rates, which `update` fits to the outcomes by one step of expectation maximisation."""

    def __init__(
        self, cloud: Cloud, state: PointStates, rows: Ints, quality: Floats | None, longest: int
    ) -> None:
        self._cloud, self._state, self._rows = cloud, state, rows
        count = len(cloud.frame)
        # Clutter may follow the objects, cover the field evenly, or show in the detector's quality.
        volume = (
            np.ptp(cloud.trees.points[spread_sample(count, 2000), : cloud.dims], axis=0) + 1
        ).prod() * len(cloud.times)
        kinds, exposures = [np.ones(len(rows)), cloud.cell_size[rows]], [count, volume]
        if quality is not None:
            kinds.append((1 - quality[rows]) / quality[rows])
            exposures.append((1 - quality).sum())
        self._kinds = np.array(kinds) / np.array(exposures)[:, None]
        self._false = np.full(len(kinds), constants.FIRST_CLUTTER * len(rows) / len(kinds))
        gaps = np.arange(1.0, longest)
        self._gap_prior = np.append([0, 0], constants.GAP_DECAY**gaps + constants.LONG_GAP_SHARE / gaps)
        self._gap_prior /= max(self._gap_prior.sum(), 1e-9)
        strides = constants.FIRST_MISS_RATE * self._gap_prior
        strides[1] = 1 - strides.sum()
        self.rates = Rates(np.ones(count), np.ones(count), np.ones(count), np.array([strides, strides]))

    def update(self, outcomes: Outcomes, first: bool = False) -> None:
        """With `first`, the outcomes are only a guess, which knows nothing of gaps or clutter."""
        cloud, rows, rates = self._cloud, self._rows, self.rates
        if not first:
            shares = self._false[:, None] * self._kinds
            self._false = (
                shares @ (outcomes.false[rows] / shares.sum(axis=0)) + constants.CLUTTER_PRIOR_POINTS
            )
            counts = outcomes.strides.copy()
            counts[0, 1] += len(cloud.frame) - len(rows)
            usual = counts.sum(axis=0) + constants.GAP_PRIOR_LINKS * self._gap_prior
            usual[1] += constants.STRIDE_PRIOR_LINKS
            counts += constants.STRIDE_PRIOR_LINKS * usual / usual.sum()
            rates.strides[:] = counts / counts.sum(axis=1, keepdims=True)
        rates.clutter[rows] = self._false @ self._kinds
        unseen = np.zeros(len(cloud.times))
        longer = np.cumsum(rates.strides[0, :0:-1])[::-1][: len(unseen)]
        unseen[: len(longer)] = longer
        real, starts = 1 - outcomes.false, cloud.starts
        for happened, side, ends, low, high, found in (
            (outcomes.started, "entering", unseen, starts[1], starts[-1], rates.birth),
            (outcomes.ended, "leaving", unseen[::-1].copy(), starts[0], starts[-2], rates.death),
        ):
            _local_rates(cloud, rows, happened, real, self._state[side].copy(), ends, low, high, found)
