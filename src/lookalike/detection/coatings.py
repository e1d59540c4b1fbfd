"""Objects whose core lies between its coating and the matrix in grey level.

Touching objects of this kind share their outer edge, and a void looks like one of them. The core's grey
level tells them apart. So a first pass finds most objects and with them that level, and a second pass runs
on an image of how near each pixel is to it: there, coating, matrix and voids are all background.
"""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy.spatial import cKDTree

from lookalike.arrays import Floats
from lookalike.detection.appearance import Appearance
from lookalike.detection.calibration import find_like, try_probe
from lookalike.detection.candidates import Probe
from lookalike.detection.outlines import INTENSITY, STRENGTH, X, Y
from lookalike.detection.views import as_float

_CORE_SHARE = 0.75  # Of the outer radius, as a first guess.
_GRID = 16
_NEIGHBOURS = 15


def learn_core(images: Sequence[Floats], whole: Appearance) -> Appearance | None:
    """The look of the cores in the second pass, if the objects are coated and that pass finds them again."""
    if whole.rim > 0.15 or whole.probe.radius < 4:
        return None
    radius = _CORE_SHARE * whole.probe.radius
    first = [(image, find_like(whole, image)) for image in images]
    maps = [
        _likeness(image, _core_levels(image, outlines), outlines, radius)
        for image, outlines in first
        if len(outlines)
    ]
    trial = try_probe(maps, Probe(radius, 1, softness=0.15))
    # A coating too thin to show as a rim must prove itself by objects that the first pass missed.
    least = 0.93 if whole.rim < -0.08 else 1.03
    if trial is None or not least < trial.appearance.count / whole.count < 1.4:
        return None
    return trial.appearance


def find_cores(core: Appearance, image: Floats, first: Floats) -> Floats:
    """The outlines of the cores, given those of the first pass."""
    if not len(first):
        return first
    outlines = core.find(_likeness(image, _core_levels(image, first), first, core.probe.radius))
    columns, rows = np.clip(outlines[:, X : Y + 1].round(), 0, np.array(image.shape[::-1]) - 1).astype(int).T
    outlines[:, INTENSITY] = cv2.blur(image, (int(core.probe.radius / 2) | 1,) * 2)[rows, columns]
    return outlines


def _core_levels(image: Floats, outlines: Floats) -> Floats:
    """The median level of the nearest cores, at every pixel: it follows uneven light and ignores voids."""
    height, width = image.shape
    y, x = (np.mgrid[:_GRID, :_GRID] + 0.5) / _GRID
    ranks = list(range(1, min(_NEIGHBOURS, len(outlines)) + 1))
    _, nearest = cKDTree(outlines[:, X : Y + 1]).query(np.stack([x * width, y * height], axis=-1), k=ranks)
    return as_float(cv2.resize(as_float(np.median(outlines[nearest, INTENSITY], axis=-1)), (width, height)))


def _likeness(image: Floats, levels: Floats, outlines: Floats, radius: float) -> Floats:
    """1 at the level of the cores, falling to 0 well before that of the matrix."""
    tolerance = 0.65 * float(np.median(outlines[:, STRENGTH]))
    misfit = cv2.absdiff(cv2.GaussianBlur(image, (0, 0), max(0.1 * radius, 0.5)), levels)
    likeness = np.maximum(1 - np.square(misfit / tolerance), 0)
    # The slope from coating to matrix passes through the cores' level too, in a thin line.
    brush = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * max(round(0.2 * radius), 1) + 1,) * 2)
    return as_float(cv2.morphologyEx(likeness, cv2.MORPH_OPEN, brush))
