"""Tell the user which frames could not be matched."""

import warnings

import numpy as np

from lookalike.arrays import Bools, Floats
from lookalike.errors import LookalikeWarning
from lookalike.linking.contract import Links, Sequence

LEAST_SHARE = 0.6
_MOST_NAMED = 12


def matched_shares(sequence: Sequence, links: Links) -> Floats:
    """For each frame pair, the expected share of the smaller frame that is rightly linked across it."""
    if len(sequence.times) < 2:
        return np.zeros(0)
    frame, linked = sequence.frame, np.flatnonzero(links.target >= 0)
    direct = linked[frame[links.target[linked]] == frame[linked] + 1]
    right = np.bincount(frame[direct], links.confidence[direct], len(sequence.times))[:-1]
    # Detectors of boxes report many faint ones that are not meant to be linked.
    counts = np.bincount(frame, ~links.false_alarm) if sequence.holds_boxes else np.diff(sequence.starts)
    # Among very few objects, one that leaves as another comes is no sign of failure.
    return (right + 1.6) / (np.minimum(counts[:-1], counts[1:]) + 1.6)


def poorly_matched(sequence: Sequence, links: Links) -> Bools:
    """A flag for each frame pair."""
    poor = matched_shares(sequence, links) < LEAST_SHARE
    if sequence.max_gap is not None:
        poor &= np.diff(sequence.slots) <= sequence.max_gap + 1
    return poor


def doubtful_frames(sequence: Sequence, links: Links) -> list[list[float]]:
    """The first and last frame of each stretch in which consecutive frames match poorly."""
    edges = np.flatnonzero(np.diff(poorly_matched(sequence, links), prepend=False, append=False))
    return sequence.times[edges].reshape(-1, 2).tolist()


def warn_of(stretches: list[list[float]]) -> None:
    if not stretches:
        return
    named = ", ".join(f"{first:.15g} to {last:.15g}" for first, last in stretches[:_MOST_NAMED])
    more = f" and {len(stretches) - _MOST_NAMED} more stretches" if len(stretches) > _MOST_NAMED else ""
    warnings.warn(
        f"Frames {named}{more} could not be matched reliably, so do not trust identities across them. "
        "Check that they show the same objects, or sample more densely.",
        LookalikeWarning,
        stacklevel=3,
    )
