"""Choose the seed that explains the data best, and sweep until the links settle."""

from dataclasses import dataclass

import numpy as np

from lookalike.arrays import Floats
from lookalike.linking.auto.cloud import Cloud, gather, with_neighbours, with_visitors
from lookalike.linking.auto.fitting import paces_of
from lookalike.linking.auto.relink import Limits
from lookalike.linking.auto.run import FAR_VOTES, NEAR, OWN_SPEED, STILL, VOTES, Run, Seed
from lookalike.linking.auto.state import Model
from lookalike.parallel import run_all
from lookalike.progress import watched

_TRIAL_SWEEPS, _MOST_SWEEPS = 5, 24
_LESSONS = 3000
_CLEAR_EVIDENCE = 1.2


@dataclass(frozen=True)
class Lore:
    """What a sample, or an earlier window of a stream, taught."""

    seed: Seed
    model: Model


def _sample(cloud: Cloud, limits: Limits, scores: Floats, most: int) -> tuple[Cloud, Limits, Floats]:
    """A run of frames from the busy middle of the sequence, cropped about its centre if still too large."""
    if len(cloud.frame) <= 1.5 * most:
        return cloud, limits, scores
    starts, total = cloud.starts, len(cloud.times)
    count = min(max(most * total // len(cloud.frame), 6), total)
    first = int(np.clip(cloud.frame[len(cloud.frame) // 2] - count // 2, 0, total - count))
    rows = np.arange(starts[first], starts[first + count])
    if len(rows) > 1.5 * most:
        outward = np.abs(cloud.forest.points[rows] - np.median(cloud.forest.points[rows], axis=0)).max(axis=1)
        rows = rows[outward <= np.partition(outward, most)[most]]
    frames, firsts = np.unique(cloud.frame[rows], return_index=True)
    if len(frames) < 2:
        return cloud, limits, scores
    part, order = gather(
        cloud.forest.points[rows], np.append(firsts, len(rows)), cloud.times[frames], cloud.dims
    )
    part, rows = with_neighbours(part, cloud.neighbours.shape[1]), rows[order]
    part = with_visitors(part) if cloud.visitors.shape[1] else part
    return part, Limits(limits.unaligned[rows], limits.reach[frames], limits.looks[rows]), scores[rows]


def _trial(cloud: Cloud, limits: Limits, scores: Floats, tolerance: float) -> Run:
    def attempt(seed: Seed) -> Run:
        run = Run(cloud, limits, scores, seed, tolerance)
        for _ in range(_TRIAL_SWEEPS):
            run.sweep(_LESSONS // 2)
        return run

    runs = run_all(attempt, [VOTES, OWN_SPEED, NEAR])
    if max(run.evidence for run in runs) < _CLEAR_EVIDENCE and np.diff(cloud.starts).max() > 2 * VOTES.voted:
        runs.append(attempt(FAR_VOTES))
    # Few points can be explained in many ways; then the plainest seed should win.
    return max(runs, key=lambda run: run.evidence + (run.seed is NEAR) * 3 / np.sqrt(len(cloud.frame)) ** 1.5)


def _taught(cloud: Cloud, limits: Limits, scores: Floats, tolerance: float, lore: Lore) -> Run:
    run = Run(cloud, limits, scores, lore.seed, tolerance)
    if lore.seed is STILL:
        pace = paces_of(cloud.times)
        run.model = Model(pace, *(np.stack([part[0]] * (pace.max() + 1)) for part in lore.model[1:]))
    return run


def link_easy(cloud: Cloud, limits: Limits, scores: Floats) -> Run:
    """Objects move far less than their spacing: learn from a sample, and return only to what is in doubt."""
    run = Run(*_sample(cloud, limits, scores, 2000), STILL, 0.0)
    for _ in range(2):
        run.sweep(600)
    if run.cloud is not cloud:
        run = _taught(cloud, limits, scores, 0.0, Lore(STILL, run.model))
        run.sweep()
    for _ in range(2):
        run.sweep(pairs=run.unsettled())
    return run


def link_hard(cloud: Cloud, limits: Limits, scores: Floats, tolerance: float) -> Run:
    run = _trial(*_sample(cloud, limits, scores, 8000), tolerance)
    if run.cloud is not cloud:
        run = _taught(cloud, limits, scores, tolerance, Lore(run.seed, run.model))
    learning = True
    for _ in watched(range(_MOST_SWEEPS), "Linking"):
        before, pairs = run.evidence, run.unsettled()
        if not pairs.any():
            break
        if learning:
            run.sweep(_LESSONS)
            learning = run.sweeps < 4 or run.evidence > before + 0.004
        else:
            run.sweep(pairs=pairs)
    return run
