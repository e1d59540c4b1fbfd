"""A known number of objects, none of which comes or goes: join the pieces of track into just that many.

This is a flow of least cost through the pieces, with one unit for each object. Its linear programme has
a solution in whole numbers.
"""

import warnings
from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse

from lookalike.arrays import Bools, Floats, Ints
from lookalike.checks import check_number
from lookalike.errors import InputError, LookalikeWarning
from lookalike.linking.association.chains import first_points
from lookalike.linking.contract import Links, Sequence
from lookalike.linking.postprocess.corrections import Corrections
from lookalike.linking.postprocess.reidentification import Appearance, Place
from lookalike.tables import QUALITY

# Nats that a track gains from each detection. A piece of a few detections then repays an unlikely join.
_DETECTION_GAIN = 3.0
# Nats that a join costs at least, so that the linker's own links win a tie.
_NEW_JOIN_COST = 1.0
# Links from which the odds of a usual one are taken.
_MOST_SOUND_LINKS = 5000
# Probability under which a link is decided again.
_SURE_LINK = 0.9
# Frames. Where too many tracks are alive, those that start or end there are cut up this far from their ends.
_LOOSE_FRAMES = 5
# Starts, for each object, that are weighed after each end, and how many of the likeliest are kept.
_STARTS_PER_OBJECT, _KEPT_STARTS = 4, 24
# Probability. No join is beyond doubt, since it was not made without the count.
_MOST_CONFIDENCE = 0.99
# Share of the tracked detections that may be left out before the count is questioned.
_TOLERATED_LEFT_OUT = 0.05


class _Joins(NamedTuple):
    """Candidates, from the last point of one piece to the first of another."""

    end: Ints
    start: Ints
    gain: Floats  # The log odds against chance.


def check_count(count: int | None, divisions: bool) -> None:
    if count is not None:
        check_number("count", count, least=1, whole=True)
        if divisions:
            raise InputError("Objects that divide have no fixed count; give count or divisions, not both.")


def _pieces(sequence: Sequence, links: Links, count: int, pinned: Ints) -> Ints:
    """Each point's target, without the links that the count may overrule."""
    frame, root, total = sequence.frame, first_points(links.target), len(sequence.times)
    firsts = np.flatnonzero((root == np.arange(len(root))) & ~links.false_alarm)
    lasts = np.flatnonzero((links.target < 0) & ~links.false_alarm)
    alive = np.cumsum(
        np.bincount(frame[firsts], minlength=total + 1) - np.bincount(frame[lasts] + 1, minlength=total + 1)
    )
    final = np.zeros(len(root), np.int64)
    final[root[lasts]] = frame[lasts]
    crowded = (alive[frame] > count) | (alive[frame[links.target]] > count)
    near_end = np.minimum(frame - frame[root], final[root] - frame - 1) < _LOOSE_FRAMES
    loose = (links.confidence < _SURE_LINK) | (crowded & near_end)
    loose[pinned] = False
    return np.where(loose, -1, links.target)


def _candidates(
    sequence: Sequence, links: Links, place: Place, ends: Ints, starts: Ints, count: int, forbidden: Ints
) -> _Joins:
    appearance = Appearance(sequence, links.target)
    slot, total, parts = sequence.slots[sequence.frame], len(links.target), []
    ahead = np.arange(min(_STARTS_PER_OBJECT * count + 2 * _KEPT_STARTS, len(starts)))
    for some in np.array_split(ends, len(ends) * len(ahead) // 1_000_000 + 1):
        index = np.searchsorted(slot[starts], slot[some], side="right")[:, None] + ahead
        inside = index < len(starts)
        end, start = some[np.nonzero(inside)[0]], starts[index[inside]]
        skip = slot[start] - slot[end]
        allowed = skip <= (np.inf if sequence.max_gap is None else sequence.max_gap + 1)
        allowed &= np.linalg.norm(sequence.points[start] - sequence.points[end], axis=1) <= skip * (
            sequence.max_distance or np.inf
        )
        allowed &= ~np.isin(end * total + start, forbidden) & (links.target[end] != start)
        gains = np.full(index.shape, -np.inf)
        gains[inside] = np.where(
            allowed, place.log_odds(end, start) + appearance.log_odds(end, start), -np.inf
        )
        # Each start that is passed over would have to belong to another object.
        best = np.argsort(ahead / count - gains, axis=1, kind="stable")[:, :_KEPT_STARTS]
        rows, ranks = np.nonzero(np.isfinite(np.take_along_axis(gains, best, 1)))
        columns = best[rows, ranks]
        parts.append((some[rows], starts[index[rows, columns]], gains[rows, columns]))
    end = ends[links.target[ends] >= 0]
    start = links.target[end]
    # The linker knew more of the motion, so its own links have its odds added.
    habit = -np.log1p(-links.confidence[end].clip(0, 0.999))
    parts.append((end, start, np.maximum(place.log_odds(end, start), 0) + habit))
    return _Joins(*map(np.concatenate, zip(*parts, strict=True)))


def _flow(worth: Floats, before: Ints, after: Ints, costs: Floats, count: int) -> tuple[Bools, Bools]:
    """Which pieces and which joins the best `count` tracks use."""
    pieces, joins = len(worth), len(costs)
    identity = sparse.eye_array(pieces)
    into, out_of = (
        sparse.coo_array((np.ones(joins), (side, np.arange(joins))), (pieces, joins))
        for side in (after, before)
    )
    # The variables say whether each piece is used, starts a track and ends one, and which joins are made.
    balance = sparse.block_array(
        [
            [-identity, identity, None, into],
            [-identity, None, identity, out_of],
            [None, np.ones((1, pieces)), None, None],
        ]
    )
    costs = np.concatenate([-worth, np.zeros(2 * pieces), costs])
    chosen = (
        scipy.optimize.linprog(
            costs, A_eq=balance, b_eq=np.append(np.zeros(2 * pieces), count), bounds=(0, 1), method="highs-ds"
        ).x
        > 0.5
    )
    return chosen[:pieces], chosen[3 * pieces :]


def _confidence(joins: _Joins, made: Bools, total: int) -> Floats:
    """Each made join's share against swapping partners with another, and against being a stranger."""
    gains = sparse.csr_array((np.exp(joins.gain), (joins.end, joins.start)), (total, total))
    among = gains[joins.end[made]][:, joins.start[made]]
    own = among.diagonal()
    swaps = among.multiply(among.T) @ (1 / own) / own
    return np.minimum(1 / (swaps + 0.1 / own), _MOST_CONFIDENCE)  # type: ignore[no-any-return]


def join_pieces(sequence: Sequence, links: Links, count: int, corrections: Corrections | None) -> Bools:
    """Change `links` in place, so that there are `count` tracks. Returns which points start a new join."""
    total = len(links.target)
    rejoined, real = np.zeros(total, bool), ~links.false_alarm
    if not real.any() or len(sequence.times) < 2:
        return rejoined
    none = np.zeros(0, np.int64)
    source, other, pinned = corrections or Corrections(none, none, np.zeros(0, bool))
    target = _pieces(sequence, links, count, source[pinned])
    root = first_points(target)
    starts, ends = np.flatnonzero((root == np.arange(total)) & real), np.flatnonzero((target < 0) & real)
    starts = starts[np.lexsort((*sequence.points[starts].T, sequence.frame[starts]))]
    piece = np.zeros(total, np.int64)
    piece[starts] = np.arange(len(starts))
    piece = piece[root]
    quality = np.nan_to_num(sequence.features.get(QUALITY, np.ones(total)), nan=1.0).clip(0.1, 1)
    worth = _DETECTION_GAIN * np.bincount(piece[real], quality[real])
    worth[piece[source[pinned]]] += _DETECTION_GAIN * total
    place = Place(sequence, links.target)
    joins = _candidates(sequence, links, place, ends, starts, count, (source * total + other)[~pinned])
    # A sound track is never cut just to make up the number.
    tracks = min(count, int((real & (links.target < 0)).sum()))
    # A link within a piece costs nothing, so no join may gain, or tracks would seek out the cut stretches.
    own, sound = links.target[joins.end] == joins.start, np.flatnonzero(links.target >= 0)[:_MOST_SOUND_LINKS]
    usual = np.median(place.log_odds(sound, links.target[sound])) if len(sound) else 0.0
    costs = np.where(
        own, -np.log(links.confidence[joins.end] + 1e-3), (usual - joins.gain).clip(0) + _NEW_JOIN_COST
    )
    used, made = _flow(worth, piece[joins.end], piece[joins.start], costs, tracks)

    end, start = joins.end[made], joins.start[made]
    new = links.target[end] != start
    target[end], rejoined[end] = start, new
    if new.any():
        links.confidence[end[new]] = _confidence(joins, made, total)[new]
    links.false_alarm = ~(real & used[piece])
    target[links.false_alarm] = -1
    links.bends, links.target = links.bends.without(np.flatnonzero(target != links.target)), target
    links.settings |= {"count": int(count), "rejoined": int(new.sum())}
    return rejoined


def join_to_count(sequence: Sequence, links: Links, count: int, corrections: Corrections | None) -> Bools:
    """`join_pieces` for the user's own count, with a warning if the detections speak against it."""
    real = ~links.false_alarm
    rejoined = join_pieces(sequence, links, count, corrections)
    if real.any():
        _question_count(sequence, links, real, count)
    return rejoined


def _question_count(sequence: Sequence, links: Links, real: Bools, count: int) -> None:
    usual, left_out = np.median(np.bincount(sequence.frame, real)), links.false_alarm[real].mean()
    tracks = np.count_nonzero((links.target < 0) & ~links.false_alarm)
    if tracks < count or usual <= count - max(1, 0.2 * count):
        fault = f"a typical frame shows only {usual:.0f} objects"
    elif left_out > _TOLERATED_LEFT_OUT:
        fault = (
            f"{left_out:.0%} of the tracked detections do not fit into that many tracks, and were left out"
        )
    else:
        return
    warnings.warn(
        f"count is {count}, but {fault}. Check the count and the detections.", LookalikeWarning, stacklevel=5
    )
