"""How well `confidence` predicts that a link is right."""

import numpy as np
from scipy.spatial import cKDTree

from lookalike.tables import axes_of


def judged_links(tracks, truth, radius):
    """Each link's confidence, and whether both of its detections are the same true object.

    A detection is the true object nearest to it, within `radius`. A link between two detections that
    the truth does not cover cannot be judged and is left out; with one such end, it is wrong.
    """
    axes = axes_of(truth)
    found = tracks[tracks["track_id"].notna() & ~tracks["interpolated"]].sort_values(["track_id", "frame"])
    points, true_ids = found[axes].to_numpy(), np.full(len(found), -1)
    rows_in = found.groupby("frame").indices
    for frame, real in truth.assign(id=truth["id"].factorize()[0]).groupby("frame"):
        if frame in rows_in:
            distance, nearest = cKDTree(real[axes]).query(points[rows_in[frame]])
            true_ids[rows_in[frame]] = np.where(distance <= radius, real["id"].to_numpy()[nearest], -1)
    judged = (np.diff(found["track_id"].to_numpy(int)) == 0) & (np.maximum(true_ids[1:], true_ids[:-1]) >= 0)
    return found["confidence"].to_numpy(float)[1:][judged], (true_ids[1:] == true_ids[:-1])[judged]


def calibration_error(confidence, right):
    """The gap between mean confidence and the share of right links, averaged over ten equal-width bins."""
    if not len(confidence):
        return float("nan")
    bins = np.minimum((confidence * 10).astype(int), 9)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(confidence))
