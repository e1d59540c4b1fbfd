"""Comparison of point tracks by distance."""

import numpy as np
from scipy.spatial import cKDTree

from lookalike.arrays import Floats
from lookalike.scoring.comparison import Comparison, Tracks


def compare_points(truth: Tracks, found: Tracks, radius: float) -> Comparison:
    """Similarity falls from 1 to 0 over two radii, so that a hit has 0.5 or more, as in TrackEval."""
    trees = [cKDTree(points) for points in _frames_apart([truth, found], 2 * radius)]
    pairs = trees[0].sparse_distance_matrix(trees[1], 2 * radius, output_type="ndarray")
    pairs = pairs[np.lexsort((pairs["j"], pairs["i"]))]
    distance = pairs["v"]
    return Comparison(truth, found, pairs["i"], pairs["j"], 1 - distance / (2 * radius), distance <= radius)


def default_radius(truth: Tracks) -> float:
    """Half the median distance to the nearest neighbour; for a lone object half its step; else 1."""
    (points,) = _frames_apart([truth], 0.0)
    distance, nearest = cKDTree(points).query(points, k=2)
    same_frame = np.isfinite(distance[:, 1]) & (truth.frames[nearest[:, 1] % len(points)] == truth.frames)
    steps = np.linalg.norm(np.diff(truth.points, axis=0), axis=1)
    for lengths in (distance[same_frame, 1], steps):
        if (lengths > 0).any():
            return float(np.median(lengths[lengths > 0]) / 2)
    return 1.0


def _frames_apart(sets: list[Tracks], reach: float) -> list[Floats]:
    """Add an axis on which frames lie far apart, so that one tree serves the whole sequence."""
    frames = np.unique(np.concatenate([tracks.frames for tracks in sets]))
    extent = np.ptp(np.concatenate([tracks.points for tracks in sets]), axis=0).sum()
    apart = 2 * (extent + reach) or 1.0
    return [np.column_stack([t.points, apart * np.searchsorted(frames, t.frames)]) for t in sets]
