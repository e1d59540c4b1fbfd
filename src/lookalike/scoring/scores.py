"""All scores of one comparison, under their usual names."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from lookalike.errors import InputError
from lookalike.scoring.clear import clear
from lookalike.scoring.comparison import tracks_of
from lookalike.scoring.hota import hota
from lookalike.scoring.identity import idf1
from lookalike.scoring.points import compare_points, default_radius, mean_distance
from lookalike.tables import all_frames


@dataclass(frozen=True, kw_only=True)
class Scores:
    """How well tracks agree with the truth. Ratios are 1 at best.

    Attributes
    ----------
    idf1 : share of rows that carry the right identity
    hota, deta, assa : higher-order tracking accuracy, and its detection and association parts
    mota : 1 - (false negatives + false positives + switches) / true rows; can be negative
    motp : mean distance of the hits, in the tables' units; NaN if there is no hit
    switches : times that a true track was hit by another found track than the time before
    fragments : times that a true track was lost and found again
    mostly_tracked, mostly_lost : true tracks hit in at least 80%, or under 20%, of their rows
    false_positives, false_negatives : found rows and true rows that are not part of a hit
    false_alarms_per_frame : false positives over the frames of either table
    true_tracks, found_tracks : the number of identities in each table
    radius : the largest distance that counted as a hit
    """

    idf1: float
    hota: float
    deta: float
    assa: float
    mota: float
    motp: float
    switches: int
    fragments: int
    mostly_tracked: int
    mostly_lost: int
    false_positives: int
    false_negatives: int
    false_alarms_per_frame: float
    true_tracks: int
    found_tracks: int
    radius: float


def score(tracks: pd.DataFrame, truth: pd.DataFrame, *, radius: float | None = None) -> Scores:
    """Score point tracks against true ones, in 2D or 3D.

    Parameters
    ----------
    tracks, truth : tables with `frame, x, y`, optionally `z`, and `track_id` or else `id`
        Rows with no identity are left out.
    radius : the largest distance that counts as a hit, in the tables' units
        By default, half the median distance from a true object to its nearest neighbour.
    """
    if radius is not None and not 0 < radius < np.inf:
        raise InputError(f"The radius is {radius}; give a finite distance above 0.")
    found, real = tracks_of(tracks, "tracks"), tracks_of(truth, "true tracks")
    if not len(real.ids):
        raise InputError(
            "The true tracks have no row with an identity, so there is nothing to score against."
        )
    if found.points.shape[1] != real.points.shape[1]:
        raise InputError("Only one of the two tables has a column z; give it in both or in neither.")
    radius = default_radius(real) if radius is None else float(radius)
    comparison = compare_points(real, found, radius)
    counts, higher_order = clear(comparison), hota(comparison)
    false_positives = len(found.ids) - len(counts.hit_similarity)
    false_negatives = len(real.ids) - len(counts.hit_similarity)
    frames = np.union1d(all_frames(tracks, found.frames), all_frames(truth, real.frames))
    return Scores(
        idf1=idf1(comparison),
        hota=higher_order.hota,
        deta=higher_order.detection,
        assa=higher_order.association,
        mota=1 - (false_negatives + false_positives + counts.switches) / len(real.ids),
        motp=mean_distance(counts.hit_similarity, radius),
        switches=counts.switches,
        fragments=counts.fragments,
        mostly_tracked=counts.mostly_tracked,
        mostly_lost=counts.mostly_lost,
        false_positives=false_positives,
        false_negatives=false_negatives,
        false_alarms_per_frame=false_positives / len(frames),
        true_tracks=len(real.lengths),
        found_tracks=len(found.lengths),
        radius=radius,
    )


def labelled(scores: Scores) -> dict[str, str]:
    """The scores as people read them."""
    names = {"idf1": "IDF1", "hota": "HOTA", "deta": "DetA", "assa": "AssA", "mota": "MOTA", "motp": "MOTP"}
    return {
        names.get(
            name, name.replace("_", " ").capitalize()
        ): f"{value:{'#.4g' if isinstance(value, float) else 'd'}}"
        for name, value in asdict(scores).items()
    }
