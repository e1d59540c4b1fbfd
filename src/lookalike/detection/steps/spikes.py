"""Hot and dead pixels and cosmic rays. They arise in the sensor, so unlike a real spot they have no blur."""

from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from lookalike.arrays import Array, Bools, Floats
from lookalike.imaging.views import as_float

_CLEAR = 8  # Deviations of the noise, which chance does not reach.
# A lone pixel departs from its neighbours by this many times their own range. A spot with a sigma of 0.6 px
# reaches 4.
_LONE = 4.5
_NOTABLE = 0.25  # Of the image's range. Lesser spikes mislead no detector.
_SPILL = 0.08  # A spot with a sigma of 0.7 px spills 0.13 of its height onto the pixels around it.
_BAND, _OVERLAP = 1024, 4  # Rows at a time, so that a mosaic is not copied whole.
_SQUARE = np.ones((3, 3), np.uint8)
_AROUND = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)


@dataclass(frozen=True)
class GreyRange:
    """The range of the grey levels that are more than a pixel wide, and the deviation of the noise."""

    low: float
    high: float
    noise: float

    @property
    def limits(self) -> tuple[float, float]:
        """Beyond these, a pixel would set the scale."""
        margin = (self.high - self.low) / 2 + _CLEAR * self.noise
        return self.low - margin, self.high + margin


def broad_range(image: Array) -> tuple[float, float]:
    ends = [
        cv2.minMaxLoc(cv2.medianBlur(as_float(image[top : top + _BAND]), 3)[1:-1, 1:-1])[:2]
        for top in range(0, len(image) - 2, _BAND)
    ]
    return float(np.min(ends)), float(np.max(ends))


def without_spikes(image: Array, levels: GreyRange) -> Array:
    """Spikes take the median around them. An image that has none is returned itself."""
    mended = image
    for top in range(0, len(image), _BAND):
        start = max(top - _OVERLAP, 0)
        band = as_float(image[start : top + _BAND + _OVERLAP])
        spikes = _lone(band, levels) | _tracks(band, levels)
        spikes[: top - start] = spikes[top - start + _BAND :] = False
        if spikes.any():
            mended = image.copy() if mended is image else mended
            rows, columns = np.nonzero(spikes)
            mended[rows + start, columns] = _median_around(band, rows, columns)
    return mended


def _median_around(image: Floats, rows: Array, columns: Array) -> Floats:
    down, across = np.mgrid[-2:3, -2:3].reshape(2, -1, 1)
    height, width = image.shape
    # Mirrored, since a repeated border would count a spike in a corner nine times.
    rows, columns = (
        side - 1 - abs(side - 1 - abs(at)) for at, side in ((rows + down, height), (columns + across, width))
    )
    return np.asarray(np.median(image[rows, columns], axis=0))


def _lone(image: Floats, levels: GreyRange) -> Bools:
    # Without noise, this is a drawing or a mask, whose single pixels are meant.
    if not levels.noise:
        return np.zeros(image.shape, bool)
    high, low = cv2.dilate(image, _AROUND), cv2.erode(image, _AROUND)
    least = max(_CLEAR * levels.noise, _NOTABLE * (levels.high - levels.low))
    departure = np.maximum(image - high, low - image)
    lone = np.asarray(departure > least)
    lone[lone] = departure[lone] > _LONE * (high[lone] - low[lone] - _CLEAR / 2 * levels.noise)
    return lone


def _tracks(image: Floats, levels: GreyRange) -> Bools:
    """Clusters and streaks under three pixels wide, far outside the range, with nothing spilt around them."""
    found = np.zeros(image.shape, bool)
    for sign, limit in zip((-1, 1), levels.limits, strict=True):
        beyond = image > limit if sign > 0 else image < limit
        if not beyond.any():
            continue
        labels, _ = scipy.ndimage.label(beyond, _SQUARE)
        for label, box in enumerate(scipy.ndimage.find_objects(labels), 1):
            around = tuple(slice(max(side.start - 2, 0), side.stop + 2) for side in box)
            own, patch = (labels[around] == label).view(np.uint8), sign * image[around]
            if cv2.erode(own, _SQUARE, borderValue=0).any() or own.all():
                continue
            heights = patch - np.median(patch[own == 0])
            if heights[cv2.dilate(own, _SQUARE) > own].max() < _SPILL * heights[own > 0].max():
                found[around] |= own > 0
    return found
