"""Fit a mixture: each new track is either a daughter, or a newcomer at a place where others appear."""

import numpy as np

from lookalike.arrays import Bools, Floats, Ints
from lookalike.geometry.neighbours import ball_size, build_trees, nearest
from lookalike.linking.contract import Sequence
from lookalike.linking.postprocess.divisions.families import Chains, Families

# Factor on the odds for each frame in which the mother or a daughter was missed, if no other object ever is.
_LATE = 0.1
_PRIOR_DIVISIONS = 3.0  # What is assumed about their shape counts as this many.
_NEARBY_STARTS = 16  # They tell how often newcomers appear at a place.
# Share of the mean time between divisions within which a cell is unlikely to divide again, and how unlikely.
_REFRACTORY, _TOO_SOON = 0.4, 0.1
_STRANGERS = 0.5  # Newcomers that are assumed among those starts.
_BORDER = 0.15  # Spacings from the edge of the field within which an object may just have come in.
_ROUNDS = 8


def _student(squared: Floats, variance: float | Floats, dims: int) -> Floats:
    """Density of a heavy-tailed vector with three degrees of freedom."""
    peak = 1 / (2 * np.pi) if dims == 2 else 4 / (np.pi**2 * 3**1.5)
    return np.asarray(peak / variance ** (dims / 2) / (1 + squared / (3 * variance)) ** ((3 + dims) / 2))


def _bell(values: Floats, mean: float, variance: float) -> Floats:
    return np.asarray(np.exp(-0.5 * (values - mean) ** 2 / variance) / np.sqrt(2 * np.pi * variance))


def _blend(weights: Floats, values: Floats, prior: float) -> float:
    return float((weights @ values + _PRIOR_DIVISIONS * prior) / (weights.sum() + _PRIOR_DIVISIONS))


def _log_sizes(sequence: Sequence) -> Floats | None:
    features = {name.lower(): values for name, values in sequence.features.items()}
    sizes = features.get("volume", features.get("area"))
    if sizes is None and {"major", "minor"} <= features.keys():
        sizes = features["major"] * features["minor"]
    return None if sizes is None else np.log(np.where(sizes > 0, sizes, np.nan))


def _size_odds(sizes: Floats | None, target: Ints, mother: Ints, daughters: Ints) -> Floats:
    """Daughters are alike, and smaller than their mother by more than sizes change along a track."""
    if sizes is None:
        return np.ones(len(mother))
    linked = np.flatnonzero(target >= 0)
    changes = np.abs(sizes[target[linked]] - sizes[linked])
    if np.isfinite(changes).sum() < 20:
        return np.ones(len(mother))
    noise = (1.5 * np.nanmedian(changes)) ** 2 + 1e-4
    drop = sizes[daughters[:, 1]] - sizes[mother]
    usual = 0.97 * _bell(drop, 0, noise) + 0.03 * _bell(drop, 0, 0.5)
    return np.nan_to_num(
        np.clip(0.1 + 0.9 * _bell(drop, -0.6, 0.08 + noise) / (usual + 1e-9), 0, 30), nan=1.0
    )


def _life_odds(frame: Ints, root: Ints, mother: Ints, daughters: Ints) -> Floats:
    """Mothers are old and daughters live on; fragments and doubled detections come and go."""
    last = np.zeros(len(root), np.int64)
    np.maximum.at(last, root, frame)
    brief = 0.1 * np.median(last[root] - frame[root]) + 1
    age = np.where(frame[root[mother]] > 0, frame[mother] - frame[root[mother]] + 0.5, np.inf)
    ends = last[root[daughters]]
    lives = np.where(ends < frame[-1], ends - frame[daughters] + 0.5, np.inf).min(axis=1)
    return np.asarray(1 / ((1 + (brief / age) ** 2) * (1 + (brief / lives) ** 2)))


def _nearby_starts(sequence: Sequence, tracks: Chains, born: Ints) -> tuple[Ints, Floats]:
    """The starts of tracks nearest to each newborn over all frames, and the area or volume they cover."""
    starts = np.flatnonzero(tracks.new)
    trees, order = build_trees(sequence.points[starts], np.array([0, len(starts)]))
    born, which = np.unique(born, return_inverse=True)
    lows, highs = np.zeros(len(born), np.int64), np.full(len(born), len(starts))
    found, squared = nearest(trees, lows, highs, sequence.points[born], min(_NEARBY_STARTS + 1, len(starts)))
    reach = squared[:, -1] + (0.5 if len(starts) > 5 else 10) * tracks.spacing**2
    return starts[order][found[which, 1:]], ball_size(reach, sequence.dims)[which]


def _at_edge(sequence: Sequence, spacing: float) -> Bools:
    """The points at the border of the field, where objects may come in."""
    points = sequence.points[:, : sequence.dims]
    inside = np.minimum(points - points.min(axis=0), points.max(axis=0) - points).min(axis=1)
    return np.asarray(inside < _BORDER * spacing)


def _parting_odds(parting: Floats, chance: Floats) -> Floats:
    """Sisters may go on moving apart. How much they do is learned; NaN is a speed that is unknown."""
    known = np.isfinite(parting)
    if known.sum() < 2:
        return np.ones(len(parting))
    speeds, weights = parting[known], chance[known]
    usual, spread = speeds.mean(), speeds.var() + 1e-3
    mean = _blend(weights, speeds, usual)
    variance = _blend(weights, (speeds - mean) ** 2, spread)
    ratio = _bell(parting, mean, variance) / (_bell(parting, usual, spread) + 1e-12)
    return np.where(known, np.minimum(0.1 + 0.9 * ratio, 5), 1)


def _cycle_odds(tracks: Chains, mother: Ints, events: Floats, window: float) -> Floats:
    """Count against a division the other `events`, births and divisions, that lie near it on the track."""
    span = tracks.frame[-1] + 1
    place = tracks.root * span + tracks.frame
    order = np.argsort(place)
    totals, place = np.append(0, np.cumsum(events[order])), place[order]

    def before(offset: float) -> Floats:
        limit = tracks.root[mother] * span + np.clip(tracks.frame[mother] + offset, 0, span)
        return np.asarray(totals[np.searchsorted(place, limit)])

    # The frames next to the mother's hold other accounts of the same division.
    near = before(-1) - before(-window) + before(window) - before(2)
    return np.asarray(1 - (1 - _TOO_SOON) * near.clip(0, 1))


def division_chances(sequence: Sequence, tracks: Chains, families: Families) -> Floats:
    """The probability of each family."""
    points, frame, dims, after, spacing = (
        sequence.points,
        tracks.frame,
        sequence.dims,
        tracks.after,
        tracks.spacing,
    )
    mother, daughters, start, prior = families
    linked, own_motion = after >= 0, tracks.velocity - tracks.flow
    step = np.median((own_motion[linked] ** 2).sum(axis=1)) / dims + 1e-6 * spacing**2
    elapsed = frame[daughters] - frame[mother, None]
    moves = points[daughters] - points[mother, None] - elapsed[..., None] * tracks.flow[mother, None]
    lapse = elapsed.mean(axis=1)
    off_centre = (moves.mean(axis=1) ** 2).sum(axis=1) / lapse
    apart = moves[:, 0] - moves[:, 1]
    gap = np.linalg.norm(apart, axis=1) + 1e-3 * spacing
    onward = ((own_motion[daughters[:, 0]] - own_motion[daughters[:, 1]]) * apart).sum(axis=1) / gap
    parting = np.where(linked[daughters].all(axis=1), np.arcsinh(onward / np.sqrt(2 * step)), np.nan)

    late = _LATE + 2 * np.mean((frame[after] > frame + 1)[linked])
    odds = 2 * prior * _size_odds(_log_sizes(sequence), after, mother, daughters)
    odds *= _life_odds(frame, tracks.root, mother, daughters) * late ** (elapsed.max(axis=1) - 1)
    odds /= lapse ** (dims / 2) * (2 * np.pi * gap**2 if dims == 2 else 4 * np.pi * gap**3)
    own_step = _student((moves[:, 1] ** 2).sum(axis=1), step * elapsed[:, 1], dims)
    # However long her step, the sister may have made it for another reason.
    odds /= np.maximum(own_step * late ** (elapsed[:, 1] > 1) * linked[mother], 0.003 / spacing**dims)
    edge = _at_edge(sequence, spacing)
    others, covered = _nearby_starts(sequence, tracks, daughters[:, 0])

    first_variance, first_gap = 2 * step + (0.05 * spacing) ** 2, np.log(0.6 * spacing)
    variance, gap_mean, gap_variance = first_variance, first_gap, 0.25
    daughter = np.full(len(frame), 0.3)
    learned: Floats = np.ones(len(mother))
    for turn in range(_ROUNDS):
        newcomers = ((1 - daughter[others]).sum(axis=1) + _STRANGERS) / covered / (len(sequence.times) - 1)
        entering = (1 - daughter[edge & tracks.new]).sum() / (edge.sum() + 1) / spacing**dims
        newcomers += edge[daughters[:, 0]] * entering
        fit = _student(off_centre, variance, dims) * _bell(np.log(gap), gap_mean, gap_variance)
        weight = odds * learned * fit * (daughter[tracks.new].sum() + 0.5) / linked.sum() / newcomers
        chance = weight / (1 + np.bincount(start, weight)[start])
        daughter = np.bincount(start, chance, len(frame))
        trust = (3 + dims) / (3 + off_centre / variance)
        variance = min(_blend(chance, trust * off_centre / dims, first_variance), 3 * first_variance)
        gap_mean = _blend(chance, np.log(gap), first_gap)
        gap_variance = max(_blend(chance, (np.log(gap) - gap_mean) ** 2, 0.25), 0.04)
        learned = _parting_odds(parting, chance)
        if turn >= 2:  # Before that, too many wrong families would count against the right ones.
            events = np.bincount(mother, chance, len(frame)).clip(max=1) + daughter * tracks.new
            learned *= _cycle_odds(tracks, mother, events, _REFRACTORY * linked.sum() / (chance.sum() + 1))
    return np.asarray(chance)
