"""What the objects of a sequence look like, and which candidates look like that."""

from dataclasses import dataclass

import numpy as np

from lookalike.arrays import Bools, Floats
from lookalike.detection.candidates import Candidates, Probe
from lookalike.detection.outlines import INTENSITY, MAJOR, MINOR, RING, STRENGTH, SUPPORT, X, Y
from lookalike.detection.overlaps import without_overlaps

# Objects with under this share of the typical contrast need a flawless outline.
FAINT = 0.33
_FLAWLESS = 0.82
# Below this typical quality, objects are hardly more distinct than the blobs in noise.
INDISTINCT = 0.65


@dataclass(frozen=True)
class Appearance:
    """Learned from a sample. Contrasts are in grey levels, as given by `contrast_of`."""

    probe: Probe
    count: float  # objects in a frame
    floor: float  # the contrast that the background reaches by chance
    cap: float  # see `rings.capped_gradients`
    least_ring: float  # weaker responses are not worth outlining
    level_spread: float  # of `excess_levels`
    # Of a typical object:
    contrast: float
    quality: float
    elongation: float
    rim: float

    def find(self, image: Floats) -> Floats:
        """The outlines of all objects whose centre is in the image."""
        candidates = Candidates(image, self.probe)
        outlines = candidates.outline(candidates.response(self.cap), self.probe.sign, self.least_ring)
        contrast, quality = contrast_of(outlines), quality_of(outlines)
        matches = np.flatnonzero(self._matches(outlines, contrast, quality))
        outlines = outlines[without_overlaps(outlines, matches, merit_of(contrast, quality), image.shape)]
        height, width = image.shape
        x, y = outlines[:, X], outlines[:, Y]
        outlines = outlines[(x >= -0.5) & (x <= width - 0.5) & (y >= -0.5) & (y <= height - 0.5)]
        if not len(outlines):
            return outlines
        # Ripples inside a void have edges like an object's, but nothing like its grey level.
        sunken = excess_levels(outlines, self.probe) < -max(4 * self.level_spread, 1.5 * self.contrast)
        return outlines[~sunken | (outlines[:, SUPPORT] > _FLAWLESS)]

    def _matches(self, outlines: Floats, contrast: Floats, quality: Floats) -> Bools:
        support = outlines[:, SUPPORT]
        good = plausible(outlines, self.probe.radius) & (quality > max(0.55 * self.quality, 0.38))
        good &= contrast > max(0.1 * self.contrast, self.floor)
        good &= (contrast > FAINT * self.contrast) | (support > _FLAWLESS)
        # An outline much longer than the rest is often a piece of a streak.
        good &= (outlines[:, MAJOR] < 1.45 * self.elongation * outlines[:, MINOR]) | (support > 0.68)
        return good


def excess_levels(outlines: Floats, probe: Probe) -> Floats:
    """How much further from the background each core's grey level lies than those in its part of the image."""
    levels = probe.sign * outlines[:, INTENSITY]
    columns, rows = (outlines[:, X : Y + 1] / (24 * probe.radius)).astype(int).T
    cells = rows * (columns.max() + 1) + columns
    return levels - np.bincount(cells, levels)[cells] / np.bincount(cells)[cells]


def contrast_of(outlines: Floats) -> Floats:
    return outlines[:, STRENGTH] * outlines[:, SUPPORT]


def quality_of(outlines: Floats) -> Floats:
    return (outlines[:, SUPPORT] + np.minimum(outlines[:, RING], 1)) / 2


def elongation_of(outlines: Floats) -> Floats:
    return outlines[:, MAJOR] / np.maximum(outlines[:, MINOR], 1e-9)


def radii_of(outlines: Floats) -> Floats:
    return np.sqrt(outlines[:, MAJOR] * outlines[:, MINOR]) / 2


def plausible(outlines: Floats, radius: float) -> Bools:
    radii = radii_of(outlines)
    return (radii > 0.45 * radius) & (radii < 2 * radius) & (outlines[:, SUPPORT] > 0.25)


def merit_of(contrast: Floats, quality: Floats) -> Floats:
    """Decides between overlapping outlines: by shape first, since a bright neighbour lends contrast."""
    return quality * quality * np.sqrt(contrast)
