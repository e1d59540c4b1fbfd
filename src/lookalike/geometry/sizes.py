"""Usual and distinct sizes among objects."""

import cv2
import numpy as np

from lookalike.arrays import Floats, Ints

_BIN, _BANDWIDTH = 0.02, 0.06  # in natural logarithms of the diameter
_REACH = round(4 * _BANDWIDTH / _BIN)
_DEEPEST_SADDLE = 0.3  # Two modes are distinct if the density between them falls to this share of the lower.
_LEAST_MEMBERS = 3
_LEAST_SHARE = 0.03  # of the total weight


def size_classes(diameters: Floats, weights: Floats) -> Ints:
    """0, 1, ... from the smallest. With areas as `weights`, a few large objects can form a class."""
    if not len(diameters):
        return np.zeros(0, np.int64)
    bins = ((np.log(diameters) - np.log(diameters).min()) / _BIN).astype(np.int64)
    # SciPy has this filter, but every run comes here and would have to load `ndimage` for it.
    bell = cv2.getGaussianKernel(2 * _REACH + 1, _BANDWIDTH / _BIN).ravel()
    density = np.convolve(np.bincount(bins, weights), bell)[_REACH:-_REACH]
    lower_peak = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    saddles = np.flatnonzero(density < _DEEPEST_SADDLE * lower_peak)
    cuts: list[int] = []
    for saddle in np.split(saddles, np.flatnonzero(np.diff(saddles) > 1) + 1) if len(saddles) else ():
        cut = int(saddle[density[saddle].argmin()])
        sides = (bins <= cut) & (bins > max(cuts, default=-1)), bins > cut
        if all(
            side.sum() >= _LEAST_MEMBERS and weights[side].sum() >= _LEAST_SHARE * weights.sum()
            for side in sides
        ):
            cuts.append(cut)
    return np.asarray(np.searchsorted(cuts, bins))


def weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(totals, totals[-1] / 2)])
