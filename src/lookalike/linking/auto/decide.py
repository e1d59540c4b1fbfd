"""From beliefs to one set of links, and the detections that are left as false alarms."""

import numpy as np

from lookalike.arrays import Bools, Floats, Ints
from lookalike.geometry.assignment import assign
from lookalike.linking.auto.cloud import Cloud
from lookalike.linking.auto.gaps import Gaps, unexplained
from lookalike.linking.auto.state import END_PRIOR, START_PRIOR, Beliefs

_LEAST_CHANCE = 0.15


def choose_links(beliefs: Beliefs, gaps: Gaps) -> tuple[Ints, Floats]:
    """The links with the most expected right ones: each point's target or -1, and the link's probability."""
    count = len(beliefs.flow)
    likely = beliefs.likely.odds > _LEAST_CHANCE
    sources, targets = np.nonzero(likely)[0], beliefs.likely.partner[likely]
    free_source = 1 - np.bincount(gaps.source, gaps.chance, count)
    free_target = 1 - np.bincount(gaps.target, gaps.chance, count)
    chances = beliefs.likely.odds[likely] * np.minimum(free_source[sources], free_target[targets])
    sources, targets = np.append(sources, gaps.source), np.append(targets, gaps.target)
    chances = np.append(chances, gaps.chance)
    chosen = assign(sources, targets, chances - _LEAST_CHANCE)
    target, chance = np.full(count, -1), np.zeros(count)
    target[sources[chosen]], chance[sources[chosen]] = targets[chosen], chances[chosen]
    return target, chance


def false_alarms(cloud: Cloud, flow: Floats, target: Ints, miss_rate: float) -> Bools:
    """Lone detections where a real object would have been seen before or after."""
    lone = target < 0
    lone[target[target >= 0]] = False
    rows, last = np.flatnonzero(lone), len(cloud.times) - 1
    frames = cloud.frame[rows]
    ends = np.where(frames < last - 1, unexplained(flow[rows, END_PRIOR], miss_rate), flow[rows, END_PRIOR])
    rate = 0.5 * len(rows) / len(lone)
    for _ in range(5):
        starts = unexplained(flow[rows, START_PRIOR], rate + miss_rate * (frames > 1))
        real = np.where(frames == 0, 1, starts) * np.where(frames == last, 1, ends)
        false = rate / (rate + real + 1e-12)
        rate = false.sum() / len(lone)
    lone[rows] = false > 0.5
    return lone
