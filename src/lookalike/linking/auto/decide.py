"""From beliefs to one set of links."""

import numpy as np

from lookalike.arrays import Floats, Ints
from lookalike.geometry.assignment import assign
from lookalike.linking.auto.gaps import Gaps
from lookalike.linking.auto.state import Beliefs

_LEAST_CHANCE = 0.15
_LEAST_GAP_CHANCE = 0.5  # such a link adds rows that nobody saw


def choose_links(beliefs: Beliefs, gaps: Gaps) -> tuple[Ints, Floats]:
    """The links with the most expected right ones: each point's target or -1, and the link's probability."""
    count = len(beliefs.flow)
    likely = beliefs.likely.odds > _LEAST_CHANCE
    sources, targets = np.nonzero(likely)[0], beliefs.likely.partner[likely]
    free_source = 1 - np.bincount(gaps.source, gaps.chance, count)
    free_target = 1 - np.bincount(gaps.target, gaps.chance, count)
    chances = beliefs.likely.odds[likely] * np.minimum(free_source[sources], free_target[targets])
    kept = gaps.chance > _LEAST_GAP_CHANCE
    sources, targets = np.append(sources, gaps.source[kept]), np.append(targets, gaps.target[kept])
    chances = np.append(chances, gaps.chance[kept])
    chosen = assign(sources, targets, chances - _LEAST_CHANCE)
    target, chance = np.full(count, -1), np.zeros(count)
    target[sources[chosen]], chance[sources[chosen]] = targets[chosen], chances[chosen]
    return target, chance
