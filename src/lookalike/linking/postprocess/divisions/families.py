"""Possible divisions: a track that may start, a mother shortly before, and the mother's next point."""

from typing import NamedTuple

import numpy as np

from lookalike.arrays import Bools, Floats, Ints
from lookalike.linking.association.chains import first_points
from lookalike.linking.association.search import FrameSearch
from lookalike.linking.contract import Links, Sequence

_MOTHERS = 4  # They are tried for each newborn, in each of the frames before it.
_LONGEST_STRIDE = 3  # Frames from a mother to a daughter. A link that advances further gives way.
_NEIGHBOURS = 8  # Their steps give the flow at a point.
# Factor on the odds that a link is wrong, for the odds that it leads to a newborn.
_TAKEN_OVER = 0.6
_SURE_LINK = 0.9


class Chains(NamedTuple):
    """The links, as seen from each point."""

    frame: Ints
    before: Ints  # The track's previous point, or -1.
    after: Ints
    root: Ints  # Its first point.
    new: Bools  # Whether a track starts here, after the first frame.
    velocity: Floats  # The step to `after`, per frame.
    flow: Floats  # The velocity that the neighbours and the point's own past predict.
    spacing: float


class Families(NamedTuple):
    mother: Ints
    daughters: Ints  # (n, 2) The newborn, and her sister, who as a rule has the mother's track.
    start: Ints  # The point whose origin this explains. Families with the same one are rivals.
    prior: Floats  # The odds that the newborn has no true predecessor; 1 at the start of a track.


def describe_tracks(sequence: Sequence, search: FrameSearch, links: Links) -> Chains | None:
    """None if no track starts after the first frame, or if there are no links."""
    points, frame = sequence.points, sequence.frame
    after = np.where(frame[links.target] > frame + _LONGEST_STRIDE, -1, links.target)
    linked, before = np.flatnonzero(after >= 0), np.full(len(after), -1)
    before[after[linked]] = linked
    new = (before < 0) & (frame > 0) & ~links.false_alarm
    if not new.any() or not len(linked):
        return None
    velocity = np.zeros_like(points)
    velocity[linked] = (points[after[linked]] - points[linked]) / (frame[after] - frame)[linked, None]
    others, squared = search.nearest(frame, points, _NEIGHBOURS + 1)
    others, squared = others[:, 1:], squared[:, 1:]
    second = squared[new, :2]
    spacing = float(np.sqrt(np.median(second.max(axis=1, where=np.isfinite(second), initial=0)))) or 1.0
    weights = (after[others] >= 0) / (1 + squared / spacing**2)
    crowd = sum(weight[:, None] * velocity[other] for weight, other in zip(weights.T, others.T, strict=True))
    regressors = np.stack(
        [crowd / (weights.sum(axis=1, keepdims=True) + 0.3), velocity[before] * (before >= 0)[:, None]],
        axis=-1,
    )
    fitted = np.linalg.lstsq(regressors[linked].reshape(-1, 2), velocity[linked].ravel())[0]
    # A few links would fit any weights, so they are drawn towards no flow.
    flow = regressors @ (fitted.clip(-1, 1) * len(linked) / (len(linked) + 30))
    return Chains(frame, before, after, first_points(after), new, velocity, flow, spacing)


def _start_odds(tracks: Chains, links: Links) -> Floats:
    """A linker that knows no divisions may join a newborn to a false detection, or to a lost track."""
    before, sure = tracks.before, links.confidence[tracks.before]
    after_start, after_gap = tracks.new[before] & (tracks.after >= 0), tracks.frame > tracks.frame[before] + 1
    odds = (after_start | after_gap) * _TAKEN_OVER * (1 - sure) / (sure + 0.01)
    odds *= after_start | (sure < _SURE_LINK)
    return np.where(before >= 0, odds.clip(max=1), tracks.new)


def possible_families(sequence: Sequence, search: FrameSearch, links: Links, tracks: Chains) -> Families:
    points, frame, after, new = sequence.points, tracks.frame, tracks.after, tracks.new
    prior, parts = _start_odds(tracks, links), []
    for back in range(1, _LONGEST_STRIDE + 1):
        born = np.flatnonzero((prior > 0) & (frame >= back))
        mothers = search.nearest(frame[born] - back, points[born] - back * tracks.flow[born], _MOTHERS)[0]
        born, mother = born[np.nonzero(mothers >= 0)[0]], mothers[mothers >= 0]
        # A mother whose track has ended may have two new tracks as daughters.
        mirrored = 2 * (points[mother] + tracks.flow[mother]) - points[born]
        opposite = search.nearest(frame[mother] + 1, mirrored, 1)[0][:, 0]
        sister = np.where(after[mother] >= 0, after[mother], np.where(new[opposite], opposite, -1))
        possible = (sister >= 0) & (sister != born) & ~links.false_alarm[mother]
        possible &= tracks.root[mother] != tracks.root[born]
        parts.append((mother[possible], np.column_stack([born, sister])[possible]))
    mother, daughters = map(np.concatenate, zip(*parts, strict=True))
    born = daughters[:, 0]
    start = np.where(~new[born] & new[tracks.before[born]], tracks.before[born], born)
    return Families(mother, daughters, start, prior[born])
