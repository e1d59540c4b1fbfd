"""Comparison of box tracks by overlap, under MOTChallenge's rules."""

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.arrays import Bools
from lookalike.geometry.assignment import assign
from lookalike.geometry.boxes import overlapping_pairs
from lookalike.scoring.comparison import Comparison, Tracks

_HIT = 0.5 - 2e-16


def compare_boxes(truth: Tracks, found: Tracks) -> Comparison:
    """`points` hold left, top, width and height."""
    rows, cols, overlap = overlapping_pairs(truth.frames, truth.points, found.frames, found.points)
    return Comparison(truth, found, rows, cols, overlap, overlap >= _HIT)


def _flags(table: pd.DataFrame, name: str) -> Bools:
    return table[name].astype(str).str.strip().str.lower().isin(["true", "1", "1.0"]).to_numpy()


def without_distractors(tracks: pd.DataFrame, truth: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Drop the true rows that do not count, and the found rows that sit on a distractor."""
    tracks = tracks[tables.identities(tracks, "tracks").notna()]
    if tables.DISTRACTOR in truth.columns:
        rows, cols, overlap = overlapping_pairs(
            tables.frames_and_points(truth, "true tracks")[0],
            tables.boxes_of(truth, "true tracks"),
            tables.frames_and_points(tracks, "tracks")[0],
            tables.boxes_of(tracks, "tracks"),
        )
        excused = cols[
            assign(rows, cols, overlap * (overlap >= _HIT)) & _flags(truth, tables.DISTRACTOR)[rows]
        ]
        tracks = tracks[~np.isin(np.arange(len(tracks)), excused)]
    if tables.COUNTED in truth.columns:
        return tracks, truth[_flags(truth, tables.COUNTED)]
    # Older truth files keep their flag where detections have a score.
    return tracks, truth[truth[tables.SCORE] != 0] if tables.SCORE in truth.columns else truth
