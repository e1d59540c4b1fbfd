"""Update the beliefs about one frame pair, given those about the pairs before and after it.

This is belief propagation on tracks with memory: a link is weighed with every likely previous step of its
source and every likely next step of its target, so no early guess is ever taken as certain.
"""

from typing import NamedTuple

import numpy as np

from lookalike.arrays import Floats, Ints
from lookalike.compiled import inner, kernel
from lookalike.geometry.neighbours import Search, new_search, query
from lookalike.linking.auto.cloud import Cloud
from lookalike.linking.auto.predict import Outlook, density, new_outlook, predict, start_chance, survey
from lookalike.linking.auto.state import (
    DOUBTS,
    ENDED,
    EVIDENCE,
    FRESH,
    HINTS,
    IN,
    IN_TRUST,
    KNOWN,
    OUT,
    OUT_TRUST,
    START_PRIOR,
    STARTED,
    SURPRISE,
    VARIANCE,
    Beliefs,
    Lessons,
    Model,
    Options,
)
from lookalike.linking.competition import MOST_ODDS, compete

# Columns of `Bench.guesses`, after the three of the step.
_VARIANCE, _SHARE, _END = 3, 4, 5


class Limits(NamedTuple):
    """What the user ruled out, and the evidence of appearance."""

    unaligned: Floats  # (n, 3) points before jolts were removed
    reach: Floats  # (frames,) longest allowed step from each frame
    looks: Floats  # (n, k) appearance, in units of its change along a link


class Bench(NamedTuple):
    """Working memory for one frame pair. Sources and targets count from the start of their frames."""

    guesses: Floats  # (sources, 1 + width, 6): a prediction for each possible past
    proposals: Ints  # (sources, most) candidate targets
    proposed: Ints
    source: Ints  # of each edge, in order
    target: Ints
    ahead: Floats  # odds of each edge from its source's past
    behind: Floats  # and from its target's future
    odds: Floats
    free_source: Floats
    free_target: Floats
    chain: Ints  # next edge into the same target
    first_out: Ints
    first_in: Ints
    totals: Floats
    outlook: Outlook
    search: Search


def new_bench(points: int, width: int, candidates: int) -> Bench:
    most = 2 * candidates + 2
    edges = points * most
    return Bench(
        np.empty((points, width + 1, 6)),
        np.empty((points, most), np.int32),
        np.empty(points, np.int32),
        np.empty(edges, np.int32),
        np.empty(edges, np.int32),
        *(np.empty(edges) for _ in range(5)),
        np.empty(edges, np.int32),
        np.empty(points + 1, np.int32),
        np.empty(points, np.int32),
        np.empty(points),
        new_outlook(),
        new_search(most),
    )


@inner
def _propose(bench: Bench, source: int, target: int) -> None:
    count = bench.proposed[source]
    for slot in range(count):
        if bench.proposals[source, slot] == target:
            return
    if count < bench.proposals.shape[1]:
        bench.proposals[source, count] = target
        bench.proposed[source] = count + 1


@inner
def _rank(options: Options, point: int, partner: int, odds: float) -> int:
    """Insert into the point's options, best first. Returns the slot, or -1."""
    slot = options.odds.shape[1] - 1
    if odds <= options.odds[point, slot]:
        return -1
    while slot > 0 and options.odds[point, slot - 1] < odds:
        options.odds[point, slot], options.partner[point, slot] = (
            options.odds[point, slot - 1],
            options.partner[point, slot - 1],
        )
        slot -= 1
    options.odds[point, slot], options.partner[point, slot] = odds, partner
    return slot


@inner
def _clear(options: Options, point: int) -> None:
    for slot in range(options.odds.shape[1]):
        options.odds[point, slot], options.partner[point, slot] = 0.0, -1


@inner
def _guess(
    cloud: Cloud, beliefs: Beliefs, archive: Floats, model: Model, frame: int, candidates: int, bench: Bench
) -> None:
    """Predict each source's step under each of its possible pasts, and propose the targets there."""
    points, past, guesses = cloud.forest.points, beliefs.past, bench.guesses
    low, middle, high = cloud.starts[frame], cloud.starts[frame + 1], cloud.starts[frame + 2]
    for point in range(low, middle):
        source = point - low
        survey(cloud, beliefs.flow, archive, model, point, bench.outlook)
        total = 1.0
        for odds in past.odds[point]:
            total += odds
        bench.proposed[source] = 0
        for option in range(guesses.shape[1] - 1, -1, -1):
            share = (past.odds[point, option - 1] if option else 1.0) / total
            guesses[source, option, _SHARE] = share if share > 1e-4 or option == 0 else 0.0
            if guesses[source, option, _SHARE] > 0:
                origin = np.int64(past.partner[point, option - 1]) if option else -1
                guess = predict(cloud, beliefs.flow, model, point, origin, bench.outlook)
                for column in range(4):
                    guesses[source, option, column] = guess[column]
                guesses[source, option, _END] = bench.outlook.ends[KNOWN if option else FRESH]
        for option in range(guesses.shape[1]):
            share = guesses[source, option, _SHARE]
            if share > 0.03:
                x, y = (
                    points[point, 0] + guesses[source, option, 0],
                    points[point, 1] + guesses[source, option, 1],
                )
                z = points[point, 2] + guesses[source, option, 2]
                wanted = int(candidates * np.sqrt(share)) + 1
                limit = 1 + 150 * guesses[source, option, _VARIANCE]
                for slot in range(query(cloud.forest, middle, high, x, y, z, wanted, limit, bench.search)):
                    _propose(bench, source, bench.search.found[slot] - middle)
        for slot in range(beliefs.likely.odds.shape[1]):
            if beliefs.likely.odds[point, slot] > 0.02:
                _propose(bench, source, beliefs.likely.partner[point, slot] - middle)


@inner
def _propose_backward(cloud: Cloud, beliefs: Beliefs, frame: int, bench: Bench) -> None:
    """Follow targets of uncertain origin back along their next steps."""
    points, times = cloud.forest.points, cloud.times
    low, middle, high = cloud.starts[frame], cloud.starts[frame + 1], cloud.starts[frame + 2]
    for point in range(middle, high):
        for option in range(2):
            if beliefs.likely.odds[point, option] > 0.2 and beliefs.flow[point, IN_TRUST] < 0.9:
                after = beliefs.likely.partner[point, option]
                back = (times[frame] - times[frame + 1]) / (times[frame + 2] - times[frame + 1])
                x = points[point, 0] + back * (points[after, 0] - points[point, 0])
                y = points[point, 1] + back * (points[after, 1] - points[point, 1])
                z = points[point, 2] + back * (points[after, 2] - points[point, 2])
                for slot in range(
                    query(cloud.forest, low, middle, x, y, z, np.int64(3), np.inf, bench.search)
                ):
                    _propose(bench, bench.search.found[slot] - low, point - middle)


@inner
def _fit(
    cloud: Cloud, model: Model, point: int, target: int, guess: tuple[float, float, float, float]
) -> float:
    """How much better the guess explains the target than chance does."""
    points = cloud.forest.points
    dx, dy = points[target, 0] - points[point, 0] - guess[0], points[target, 1] - points[point, 1] - guess[1]
    dz = points[target, 2] - points[point, 2] - guess[2]
    pace = model.pace[cloud.frame[point]]
    return density(model, pace, cloud.dims, dx, dy, dz, guess[3]) * cloud.room[target]  # type: ignore[no-any-return]


@inner
def _going_on(
    cloud: Cloud, model: Model, bench: Bench, point: int, source: int, option: int, target: int
) -> float:
    guess = bench.guesses[source, option]
    return (1 - guess[_END]) * _fit(
        cloud, model, point, target, (guess[0], guess[1], guess[2], guess[_VARIANCE])
    )  # type: ignore[no-any-return]


@inner
def _ending(bench: Bench, source: int) -> float:
    total = 0.0
    for guess in bench.guesses[source]:
        if guess[_SHARE] > 0:
            total += guess[_SHARE] * guess[_END]
    return total


@inner
def resemblance(looks: Floats, point: int, target: int) -> float:
    """How much likelier this change of appearance is along a link than between strangers."""
    ratio = 1.0
    for column in range(0, looks.shape[1], 2):
        steady, gain = (looks[point, column] - looks[target, column]) ** 2, looks[point, column + 1]
        if not np.isnan(steady):
            ratio *= 0.02 + 0.98 * gain * ((1 + steady / (5 * gain * gain)) / (1 + steady / 5)) ** 3
    return ratio


@inner
def _weigh_pasts(cloud: Cloud, model: Model, limits: Limits, frame: int, bench: Bench) -> int:
    """Turn the proposals into edges. Returns how many."""
    low, middle, high = cloud.starts[frame], cloud.starts[frame + 1], cloud.starts[frame + 2]
    for target in range(high - middle):
        bench.first_in[target] = -1
    count = 0
    for point in range(low, middle):
        source = point - low
        bench.first_out[source] = count
        ending = _ending(bench, source)
        for slot in range(bench.proposed[source]):
            target = bench.proposals[source, slot]
            length = odds = 0.0
            for axis in range(3):
                length += (limits.unaligned[middle + target, axis] - limits.unaligned[point, axis]) ** 2
            for option in range(bench.guesses.shape[1]):
                share = bench.guesses[source, option, _SHARE]
                if share > 0:
                    odds += share * _going_on(cloud, model, bench, point, source, option, middle + target)
            odds *= resemblance(limits.looks, point, middle + target) / ending
            if odds > 1e-4 and np.sqrt(length) <= limits.reach[frame]:
                bench.source[count], bench.target[count], bench.ahead[count] = source, target, odds
                bench.chain[count], bench.first_in[target] = bench.first_in[target], count
                count += 1
    bench.first_out[middle - low] = count
    return count


@inner
def _prospects(
    cloud: Cloud, beliefs: Beliefs, model: Model, point: int, origin: int, outlook: Outlook
) -> float:
    """How well the point's possible futures fit, if it came from `origin`."""
    guess = predict(cloud, beliefs.flow, model, point, origin, outlook)
    total = 0.0
    for option in range(beliefs.future.odds.shape[1]):
        after = np.int64(beliefs.future.partner[point, option])
        if after >= 0:
            total += beliefs.future.odds[point, option] * _fit(cloud, model, point, after, guess)
    ending = outlook.ends[FRESH if origin < 0 else KNOWN]
    return ending + (1 - ending) * total  # type: ignore[no-any-return]


@inner
def _weigh_futures(
    cloud: Cloud, beliefs: Beliefs, archive: Floats, model: Model, frame: int, bench: Bench
) -> None:
    low, middle, high = cloud.starts[frame], cloud.starts[frame + 1], cloud.starts[frame + 2]
    for point in range(middle, high):
        alone = start_chance(cloud, beliefs.flow, archive, model, point)
        has_future = frame + 2 < len(cloud.times) and beliefs.flow[point, ENDED] >= 0
        if has_future:
            survey(cloud, beliefs.flow, archive, model, point, bench.outlook)
            alone *= _prospects(cloud, beliefs, model, point, np.int64(-1), bench.outlook)
        edge = bench.first_in[point - middle]
        while edge >= 0:
            origin = low + bench.source[edge]
            prospects = _prospects(cloud, beliefs, model, point, origin, bench.outlook) if has_future else 1.0
            bench.behind[edge] = min(prospects / alone, MOST_ODDS / bench.ahead[edge])
            bench.odds[edge] = bench.ahead[edge] * bench.behind[edge]
            edge = bench.chain[edge]


@inner
def _chance(bench: Bench, edge: int) -> float:
    odds = bench.odds[edge] * bench.free_source[edge] * bench.free_target[edge]
    return odds / (1 + odds)  # type: ignore[no-any-return]


@inner
def _summarise(
    flow: Floats, point: int, column: int, sums: tuple[float, float, float, float, float], span: float
) -> None:
    """Store a point's mean velocity, trusted as far as it is linked and its likely steps agree."""
    total, x, y, z, squares = sums
    scale = 1 / (total + 1e-9)
    x, y, z = x * scale, y * scale, z * scale
    flow[point, column], flow[point, column + 1], flow[point, column + 2] = x / span, y / span, z / span
    scatter = max(squares * scale - x * x - y * y - z * z, 0.0)
    flow[point, OUT_TRUST if column == OUT else IN_TRUST] = min(total, 1.0) / (1 + scatter / 0.15)
    flow[point, ENDED if column == OUT else STARTED] = max(1 - total, 0.0)


@inner
def _add_step(
    sums: tuple[float, float, float, float, float], points: Floats, point: int, target: int, chance: float
) -> tuple[float, float, float, float, float]:
    x, y = points[target, 0] - points[point, 0], points[target, 1] - points[point, 1]
    z = points[target, 2] - points[point, 2]
    squared = x * x + y * y + z * z
    return (
        sums[0] + chance,
        sums[1] + chance * x,
        sums[2] + chance * y,
        sums[3] + chance * z,
        sums[4] + chance * squared,
    )


@inner
def _record(cloud: Cloud, beliefs: Beliefs, limits: Limits, frame: int, bench: Bench) -> float:
    """Store the messages for the pairs on either side. Returns how many links changed."""
    points, flow = cloud.forest.points, beliefs.flow
    low, middle, high = cloud.starts[frame], cloud.starts[frame + 1], cloud.starts[frame + 2]
    span = cloud.times[frame + 1] - cloud.times[frame]
    changed = 0.0
    for point in range(low, middle):
        source, before = point - low, beliefs.likely.partner[point, 0]
        was = beliefs.likely.odds[point, 0]
        _clear(beliefs.future, point)
        _clear(beliefs.likely, point)
        ex = ey = ez = flow[point, VARIANCE] = 0.0
        for guess in bench.guesses[source]:
            if guess[_SHARE] > 0:
                ex, ey, ez = (
                    ex + guess[_SHARE] * guess[0],
                    ey + guess[_SHARE] * guess[1],
                    ez + guess[_SHARE] * guess[2],
                )
                flow[point, VARIANCE] += guess[_SHARE] * guess[_VARIANCE]
        sums = (0.0, 0.0, 0.0, 0.0, 0.0)
        for edge in range(bench.first_out[source], bench.first_out[source + 1]):
            target, chance = middle + bench.target[edge], _chance(bench, edge)
            message = bench.behind[edge] * bench.free_target[edge] * resemblance(limits.looks, point, target)
            _rank(beliefs.likely, point, target, chance)
            _rank(beliefs.future, point, target, message)
            sums = _add_step(sums, points, point, target, chance)
            if target == before:
                changed += abs(chance - was)
        for edge in range(bench.first_out[source], bench.first_out[source + 1]):
            for slot in range(beliefs.weight.shape[1]):
                if beliefs.likely.partner[point, slot] == middle + bench.target[edge]:
                    beliefs.weight[point, slot] = bench.odds[edge]
        if before < 0:
            changed += sums[0]
        _summarise(flow, point, np.int64(OUT), sums, span)
        error = (
            sums[4]
            - 2 * (ex * sums[1] + ey * sums[2] + ez * sums[3])
            + sums[0] * (ex * ex + ey * ey + ez * ez)
        )
        flow[point, SURPRISE] = max(error, 0.0) / (sums[0] + 1e-9)
    for point in range(middle, high):
        _clear(beliefs.past, point)
        sums = (0.0, 0.0, 0.0, 0.0, 0.0)
        edge = bench.first_in[point - middle]
        while edge >= 0:
            origin = low + bench.source[edge]
            _rank(
                beliefs.past,
                point,
                origin,
                bench.ahead[edge] * bench.free_source[edge] / flow[point, START_PRIOR],
            )
            sums = _add_step(sums, points, origin, point, _chance(bench, edge))
            edge = bench.chain[edge]
        _summarise(flow, point, np.int64(IN), sums, span)
    return changed


@inner
def _draw_lessons(
    cloud: Cloud,
    beliefs: Beliefs,
    archive: Floats,
    model: Model,
    limits: Limits,
    frame: int,
    lessons: Lessons,
    bench: Bench,
) -> None:
    """Draw a past and a future for some sources. Learning from the best links alone would flatter the model."""
    points, flow = cloud.forest.points, beliefs.flow
    low, middle = cloud.starts[frame], cloud.starts[frame + 1]
    span = cloud.times[frame + 1] - cloud.times[frame]
    for point in range(low, middle):
        row = point // lessons.stride
        source = point - low
        first, last = bench.first_out[source], bench.first_out[source + 1]
        whole = _ending(bench, source)
        for edge in range(first, last):
            whole += _ending(bench, source) * bench.odds[edge] * bench.free_target[edge]
        ticket = (row * 0.6180339887498949 + 0.31) % 1.0
        drawn, drawn_target, evidence = 0, -1, 0.0
        for option in range(bench.guesses.shape[1]):
            share = bench.guesses[source, option, _SHARE]
            if share <= 0:
                continue
            total = 0.0
            for edge in range(first - 1, last):
                target, weight = -1, bench.guesses[source, option, _END]
                if edge >= first:
                    target = middle + bench.target[edge]
                    message = bench.behind[edge] * bench.free_target[edge]
                    weight = _going_on(cloud, model, bench, point, source, option, target) * message
                    weight *= resemblance(limits.looks, point, target)
                    if share * weight > 1e-4 * whole:
                        evidence -= share * weight / whole * np.log(message)
                total += weight
                if ticket >= 0:
                    drawn, drawn_target = option, target
                    ticket -= share * weight / whole
            if share * total > 1e-4 * whole:
                evidence += share * total / whole * np.log(total)
        for edge in range(first, last):
            rest = max(1 - _chance(bench, edge), 1e-12)
            evidence += rest * np.log(rest) if rest < 0.99 else rest - 1
        if frame > 0:
            started, prior = max(flow[point, STARTED], 1e-12), max(flow[point, START_PRIOR], 1e-12)
            evidence += started * np.log(prior / started) - prior
        flow[point, EVIDENCE] = evidence + (frame > 0)
        if row * lessons.stride != point:
            continue
        lessons.kind[row], lessons.target[row] = KNOWN if drawn else FRESH, drawn_target
        if drawn_target >= 0:
            origin = np.int64(beliefs.past.partner[point, drawn - 1]) if drawn else -1
            survey(cloud, flow, archive, model, point, bench.outlook)
            predict(cloud, flow, model, point, origin, bench.outlook)
            for axis in range(3):
                lessons.step[row, axis] = points[drawn_target, axis] - points[point, axis]
                for hint in range(HINTS):
                    lessons.hints[row, hint, axis] = span * bench.outlook.hints[hint, axis]
            for doubt in range(DOUBTS):
                lessons.doubts[row, doubt] = bench.outlook.doubts[doubt]


@kernel
def relink(
    cloud: Cloud,
    beliefs: Beliefs,
    archive: Floats,
    model: Model,
    limits: Limits,
    frames: Ints,
    candidates: int,
    lessons: Lessons,
    bench: Bench,
    changes: Floats,
) -> None:
    """Update the pair that starts at each of `frames`, in order. `archive` is a fixed copy of the flow."""
    for frame in frames:
        _guess(cloud, beliefs, archive, model, frame, candidates, bench)
        _propose_backward(cloud, beliefs, frame, bench)
        count = _weigh_pasts(cloud, model, limits, frame, bench)
        _weigh_futures(cloud, beliefs, archive, model, frame, bench)
        totals = bench.totals[: cloud.starts[frame + 2] - cloud.starts[frame + 1]]
        compete(
            bench.source,
            bench.target,
            bench.odds[:count],
            bench.free_source,
            bench.free_target,
            totals,
            np.int64(20),
        )
        if lessons.stride:
            _draw_lessons(cloud, beliefs, archive, model, limits, frame, lessons, bench)
        changes[frame] = _record(cloud, beliefs, limits, frame, bench)
