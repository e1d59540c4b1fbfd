"""The steps of the default linker, in order."""

from typing import Any

import numpy as np

from lookalike.linking.auto.appearance import normal_scores
from lookalike.linking.auto.bends import bends_of
from lookalike.linking.auto.cloud import (
    NEIGHBOURS,
    gather,
    in_units_of,
    typical_spacing,
    with_neighbours,
    with_visitors,
)
from lookalike.linking.auto.decide import choose_links, false_alarms
from lookalike.linking.auto.gaps import weigh_gaps
from lookalike.linking.auto.jolts import without_jolts
from lookalike.linking.auto.probes import ease_of_pairs, match_patterns
from lookalike.linking.auto.relink import Limits
from lookalike.linking.auto.strategy import link_easy, link_hard
from lookalike.linking.contract import Links, Sequence

USUAL_GAP = 5
_FEW_NEIGHBOURS = 4
DEBUG: dict[str, Any] = {}


def solve(sequence: Sequence, memory: dict[str, Any]) -> Links:
    times = (sequence.times - sequence.times[0]) / np.median(np.diff(sequence.times))
    points = sequence.points - sequence.points[: sequence.starts[1]].min(axis=0)
    extent = max(points.max(), -points.min()) or 1.0
    cloud, order = gather(points / extent, sequence.starts, times, sequence.dims)
    spacing = typical_spacing(cloud)
    cloud, unit = in_units_of(cloud, spacing), spacing * extent

    unaligned, ease = cloud.forest.points, ease_of_pairs(cloud)
    aligned, jolted = without_jolts(cloud, np.flatnonzero(ease < 0.5))
    if len(jolted):
        cloud, again = gather(aligned, sequence.starts, times, sequence.dims)
        order, unaligned, ease = order[again], unaligned[again], ease_of_pairs(cloud)

    steps = np.diff(sequence.slots, append=sequence.slots[-1])
    reach = np.minimum((sequence.max_distance or 1e100) / unit, 1e100) * steps * (1 + 1e-9)
    if sequence.max_gap is not None:
        reach[steps > sequence.max_gap + 1] = -1
    limits = Limits(unaligned, reach, np.zeros((len(order), 0)))
    scores, patterns = normal_scores(sequence.looks, order), match_patterns(cloud)
    counts = np.diff(cloud.starts)[:-1]
    if np.average(ease, weights=counts) > 0.85 and (ease[counts > 20] > 0.6).all() and not patterns.elsewhere:
        cloud = with_neighbours(cloud, _FEW_NEIGHBOURS)
        run = link_easy(cloud, limits, scores)
    else:
        cloud = with_visitors(with_neighbours(cloud, NEIGHBOURS))
        run = link_hard(cloud, limits, scores, float(np.clip(2 * patterns.mismatch, 0.04, 0.25)))

    most = USUAL_GAP if sequence.max_gap is None else sequence.max_gap
    gaps = weigh_gaps(cloud, run.beliefs, run.model, run.limits, sequence.slots, most)
    target, confidence = choose_links(run.beliefs, gaps)
    DEBUG.update(run=run, order=order, target=target, chance=confidence, ease=ease, patterns=patterns)

    links = Links.none(len(order))
    links.target[order], links.confidence[order] = np.where(target >= 0, order[target], -1), confidence
    links.false_alarm[order] = false_alarms(cloud, run.beliefs.flow, target, gaps.miss_rate)
    bends = bends_of(cloud, sequence.points[order], target, sequence.slots)
    links.bends = bends._replace(source=order[bends.source])
    links.settings = {
        "spacing": float(f"{unit:.3g}"),
        "seed": run.seed.name,
        "jolted_frames": len(jolted),
        "miss_rate": round(gaps.miss_rate, 4),
        "max_gap": most,
    }
    return links
