"""Find where one object became two: a new track starts opposite another, with the mother between them."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lookalike.arrays import Ints
from lookalike.errors import LookalikeWarning
from lookalike.geometry.assignment import assign
from lookalike.linking.association.search import FrameSearch
from lookalike.linking.contract import Links, Sequence
from lookalike.linking.postprocess.divisions.families import describe_tracks, possible_families
from lookalike.linking.postprocess.divisions.mixture import division_chances

_GROWTH = 1.15  # Factor by which a population must grow for divisions to be sought unasked.
_SHARE_OF_GROWTH = 0.35  # The divisions less the merges must then explain this much of the growth.
_LEAST_DIVISIONS = 6  # Fewer allow no comparison with the merges.
# Probabilities: that a new track is some mother's daughter, and that it is this mother's.
_LIKELY_DAUGHTER, _LEAST_CHANCE = 0.5, 0.2


class Divisions(NamedTuple):
    mother: Ints  # her last point
    daughters: Ints  # (n, 2) their first points

    def without(self, mothers: Ints, daughters: Ints) -> "Divisions":
        kept = ~np.isin(self.mother, mothers) & ~np.isin(self.daughters, daughters).any(axis=1)
        return Divisions(self.mother[kept], self.daughters[kept])


def no_divisions() -> Divisions:
    return Divisions(np.zeros(0, np.int64), np.zeros((0, 2), np.int64))


def find_divisions(sequence: Sequence, links: Links) -> Divisions:
    search = FrameSearch(sequence)
    tracks = describe_tracks(sequence, search, links)
    if tracks is None:
        return no_divisions()
    families = possible_families(sequence, search, links, tracks)
    mother, daughters, start, _ = families
    if not len(mother):
        return no_divisions()
    chance = division_chances(sequence, tracks, families)
    likely = np.bincount(start, chance)[start] > _LIKELY_DAUGHTER
    chosen = np.flatnonzero(assign(mother, start, likely * (chance - _LEAST_CHANCE)))
    return _without_conflicts(mother, daughters, chosen[np.argsort(-chance[chosen], kind="stable")])


def end_mothers(links: Links, found: Divisions) -> None:
    """End each mother's track and start her daughters'. A lone point that led to a daughter was false."""
    earlier = np.isin(links.target, found.daughters)
    earlier[found.mother] = False
    lone = earlier & ~np.isin(np.arange(len(earlier)), np.append(links.target, found.daughters))
    links.target[found.mother], links.target[earlier], links.false_alarm[lone] = -1, -1, True


def _without_conflicts(mother: Ints, daughters: Ints, ranked: Ints) -> Divisions:
    """A new track that is the sister in one division cannot be a daughter in another."""
    taken: set[int] = set()
    kept = []
    for row in ranked:
        if taken.isdisjoint(daughters[row].tolist()):
            taken.update(daughters[row].tolist())
            kept.append(row)
    rows = np.array(kept, np.int64)
    return Divisions(mother[rows], daughters[rows])


def _reversed(sequence: Sequence, links: Links) -> tuple[Sequence, Links]:
    count = len(links.target)
    back, linked = Links.none(count), np.flatnonzero(links.target >= 0)
    back.target[count - 1 - links.target[linked]] = count - 1 - linked
    back.confidence[count - 1 - links.target[linked]] = links.confidence[linked]
    back.false_alarm = links.false_alarm[::-1]
    return replace(
        sequence,
        points=sequence.points[::-1],
        starts=count - sequence.starts[::-1],
        features={name: values[::-1] for name, values in sequence.features.items()},
    ), back


def _merges(sequence: Sequence, links: Links) -> int:
    """The divisions with time reversed. Blobs that merge and part look the same both ways; cells do not."""
    return len(find_divisions(*_reversed(sequence, links)).mother)


def asked_divisions(sequence: Sequence, links: Links) -> Divisions:
    """The divisions, with a warning if chance would give as many."""
    found = find_divisions(sequence, links)
    count = len(found.mother)
    if count >= _LEAST_DIVISIONS and (merges := _merges(sequence, links)) > count / 2:
        warnings.warn(
            f"{count} divisions were found, but also {merges} with time reversed. Many are likely to be "
            "objects that touch and part, or broken tracks, so check them before you trust parent_id.",
            LookalikeWarning,
            stacklevel=3,
        )
    return found


def evident_divisions(sequence: Sequence, links: Links) -> Divisions:
    """The divisions, if the population grows by them."""
    counts = np.diff(sequence.starts)
    parts = np.array_split(counts, min(len(counts), 5))
    early, late = np.median(parts[0]), np.median(parts[-1])
    if late < _GROWTH * early + 4:
        return no_divisions()
    found = find_divisions(sequence, links)
    count, least = len(found.mother), max(_SHARE_OF_GROWTH * (late - early), _LEAST_DIVISIONS)
    if count < least:
        return no_divisions()
    merges = _merges(sequence, links)
    return found if count - merges >= max(least, merges / 2) else no_divisions()
