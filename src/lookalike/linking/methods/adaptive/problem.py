"""Bring a sequence into the linker's own units and order, and register its frames."""

from dataclasses import dataclass, replace

import numpy as np

from lookalike.arrays import Floats, Ints
from lookalike.linking.contract import Sequence
from lookalike.linking.methods.adaptive import constants
from lookalike.linking.methods.adaptive.cloud import (
    Cloud,
    gather,
    in_units_of,
    typical_spacing,
    with_neighbours,
    with_visitors,
)
from lookalike.linking.methods.adaptive.inference.workspace import LinkConstraints
from lookalike.linking.methods.adaptive.model.appearance import normal_scores
from lookalike.linking.methods.adaptive.probes import ease_of_pairs, match_patterns
from lookalike.linking.methods.adaptive.registration import aligned_points, drift_steps, whole_frame_motions
from lookalike.tables import QUALITY

_NO_LIMIT = 1e100


@dataclass(frozen=True)
class Problem:
    cloud: Cloud
    order: Ints  # The row in the sequence of each of the cloud's points.
    unit: float  # The cloud's unit of length, in the user's units.
    constraints: LinkConstraints
    scores: Floats  # (n, columns) The appearance features, as normal scores.
    quality: Floats | None  # The detector's probability that each point is real.
    drift: Floats | None  # Each point's step, if whole frames drift.
    sudden_motions: int  # The number of frame pairs whose sudden motion was removed.
    tolerance: float  # The share of a spacing by which steps may differ and still vote for each other.
    easy: bool  # Whether the objects move far less than their spacing.

    def sample(self, most: int) -> "Problem":
        """A run of frames from the busy middle, cropped about its centre if it has far over `most` points."""
        cloud = self.cloud
        if len(cloud.frame) <= 1.5 * most:
            return self
        total = len(cloud.times)
        middle = len(cloud.frame) // 2
        low, high = cloud.frame[[middle - most // 2, middle + most // 2]]
        count = min(max(int(high - low), 6), total)
        first = int(np.clip((low + high + 1 - count) // 2, 0, total - count))
        rows = np.arange(cloud.starts[first], cloud.starts[first + count])
        if len(rows) > 1.5 * most:
            outward = np.abs(cloud.trees.points[rows] - np.median(cloud.trees.points[rows], axis=0)).max(
                axis=1
            )
            rows = rows[outward <= np.partition(outward, most)[most]]
        frames, firsts = np.unique(cloud.frame[rows], return_index=True)
        if len(frames) < 2:
            return self
        starts = np.append(firsts, len(rows))
        part, order = gather(cloud.trees.points[rows], starts, cloud.times[frames], cloud.dims)
        rows = rows[order]
        return replace(
            self,
            cloud=_with_context(part, self.easy),
            order=self.order[rows],
            constraints=LinkConstraints(
                self.constraints.unaligned[rows],
                self.constraints.reach[frames],
                self.constraints.features[rows],
            ),
            scores=self.scores[rows],
            quality=None,
            drift=None if self.drift is None else self.drift[rows],
        )


def _with_context(cloud: Cloud, easy: bool) -> Cloud:
    return (
        with_neighbours(cloud, constants.FEW_NEIGHBOURS)
        if easy
        else with_visitors(with_neighbours(cloud, constants.NEIGHBOURS))
    )


def _reach(sequence: Sequence, unit: float) -> Floats:
    """The longest step allowed out of each frame; negative where the next frame is too far on."""
    steps = np.diff(sequence.slots, append=sequence.slots[-1])
    reach = min((sequence.max_distance or np.inf) / unit, _NO_LIMIT) * steps * (1 + 1e-9)
    return reach if sequence.max_gap is None else np.where(steps > sequence.max_gap + 1, -1.0, reach)


def _quality(sequence: Sequence, order: Ints) -> Floats | None:
    """The column `quality`, if it holds probabilities. Other programs use that name for any score."""
    values = sequence.features.get(QUALITY, np.zeros(0))
    known = values[np.isfinite(values)]
    if not len(known) or known.min() < 0 or known.max() > 1 or known.min() == known.max():
        return None
    return np.nan_to_num(values[order], nan=known.mean()).clip(*constants.QUALITY_RANGE)


def prepare(sequence: Sequence, unit: float | None = None, hard: bool = False) -> Problem:
    """`unit` is the length to count as one; by default, the spacing of the objects."""
    times = (sequence.instants - sequence.instants[0]) / np.median(np.diff(sequence.instants))
    points = sequence.points - sequence.points[: sequence.starts[1]].min(axis=0)
    extent = max(points.max(), -points.min()) or 1.0
    cloud, order = gather(points / extent, sequence.starts, times, sequence.dims)
    spacing = typical_spacing(cloud) if unit is None else unit / extent
    cloud = in_units_of(cloud, spacing)

    unaligned, ease = cloud.trees.points, ease_of_pairs(cloud)
    sudden_motions, drifts = whole_frame_motions(cloud, np.flatnonzero(ease < constants.REGISTER_BELOW))
    drift = drift_steps(cloud, drifts) if len(drifts) > len(times) // 4 else None
    if drift is not None and np.median(np.linalg.norm(drift, axis=1)) < constants.LEAST_DRIFT:
        drift = None
    if sudden_motions:
        cloud, again = gather(aligned_points(cloud, sudden_motions), sequence.starts, times, sequence.dims)
        order, unaligned, ease = order[again], unaligned[again], ease_of_pairs(cloud)
        drift = None if drift is None else drift[again]

    patterns, counts = match_patterns(cloud), np.diff(cloud.starts)[:-1]
    easy = (
        not hard
        and np.average(ease, weights=counts) > constants.EASY_SHARE
        and (ease[counts > 20] > constants.EASY_PAIR_SHARE).all()
        and not patterns.elsewhere
    )
    return Problem(
        _with_context(cloud, bool(easy)),
        order,
        spacing * extent,
        LinkConstraints(unaligned, _reach(sequence, spacing * extent), np.zeros((len(order), 0))),
        normal_scores({name: values for name, values in sequence.features.items() if name != QUALITY}, order),
        _quality(sequence, order),
        drift,
        len(sudden_motions),
        float(np.clip(2 * patterns.mismatch, 0.04, 0.25)),
        bool(easy),
    )
