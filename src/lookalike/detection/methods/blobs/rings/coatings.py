"""Objects whose core lies between its coating and the matrix in grey level.

Touching objects of this kind share their outer edge, and a void looks like one of them. The core's grey
level tells them apart. So a first pass finds most objects and with them that level, and a second pass runs
on an image of how near each pixel is to it: there, coating, matrix and voids are all background.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import cKDTree

from lookalike.arrays import Array, Floats
from lookalike.detection.methods.blobs.rings.appearance import RingAppearance
from lookalike.detection.methods.blobs.rings.calibration import find_like, try_probe
from lookalike.detection.methods.blobs.rings.candidates import Probe
from lookalike.detection.methods.blobs.rings.outlines import ANGLE, INTENSITY, MAJOR, MINOR, STRENGTH, X, Y
from lookalike.detection.methods.blobs.rings.quality import likely
from lookalike.geometry.polylines import values_at
from lookalike.imaging.views import as_float

_CORE_SHARE = 0.75  # Of the outer radius, as a first guess.
_FRINGE = 0.3  # A trough outside the edge that is this deep, as a share of the crest within, is a fringe.
_GRID = 16
_NEIGHBOURS = 15


@dataclass(frozen=True)
class Core:
    """The cores' look in the second pass, and how many pixels their true edge lies beyond its outline."""

    appearance: RingAppearance
    shortfall: float


def learn_core(images: Sequence[Floats], whole: RingAppearance) -> Core | None:
    """None unless the objects are coated and the second pass finds them again."""
    if whole.rim > 0.15 or whole.probe.radius < 4:
        return None
    radius = _CORE_SHARE * whole.probe.radius
    first = [(image, likely(find_like(whole, image))) for image in images]
    if any(_is_fringed(image, outlines, whole.probe) for image, outlines in first if len(outlines)):
        return None
    maps = [_likeness(image, outlines, radius) for image, outlines in first if len(outlines)]
    trial = try_probe(maps, Probe(radius, 1, softness=0.15))
    # A coating too thin to show as a rim must prove itself by objects that the first pass missed.
    least = 0.93 if whole.rim < -0.08 else 1.03
    if trial is None or not least < trial.appearance.count / whole.count < 1.4:
        return None
    image = next(image for image, outlines in first if len(outlines))
    shortfall = _shortfall(image, likely(trial.appearance.find(maps[0])), radius, whole.probe.sign)
    return Core(trial.appearance, shortfall)


def find_cores(core: Core, image: Floats, first: Floats) -> Floats:
    """The outlines of the cores, given those of the first pass."""
    first = likely(first)
    if not len(first):
        return first
    radius = core.appearance.probe.radius
    outlines = core.appearance.find(_likeness(image, first, radius))
    outlines[:, MAJOR : MINOR + 1] += 2 * core.shortfall
    outlines[:, INTENSITY] = _at_centres(cv2.blur(image, (int(radius / 2) | 1,) * 2), outlines)
    return outlines


def _profiles(image: Floats, outlines: Floats, beyond: Floats) -> Floats:
    """Grey levels at these distances outside the outlines: a row for each ray of some of the objects."""
    x, y, major, minor, angle = outlines[:200, : ANGLE + 1].T[..., None, None]
    phases = np.linspace(0, 2 * np.pi, 12, endpoint=False)[:, None]
    ring = (major / 2 + beyond) * np.cos(phases) + 1j * (minor / 2 + beyond) * np.sin(phases)
    points = (x + 1j * y + ring * np.exp(1j * angle)).reshape(-1, len(beyond))
    return values_at(image, np.stack([points.real, points.imag], axis=-1))


def _is_fringed(image: Floats, outlines: Floats, probe: Probe) -> bool:
    """Refraction moves light across an edge, so a crest within has a trough outside. A coating has none."""
    beyond = np.linspace(-1, 1, 21) * probe.radius
    levels = probe.sign * _profiles(image, outlines, beyond)
    within = np.median(levels[:, beyond < 0], axis=0)
    # The lower quartile follows the rays that meet the matrix and not a neighbour.
    outside = np.quantile(levels[:, beyond > 0], 0.25, axis=0)
    trough = outside[-1] - outside[: len(outside) // 2].min()
    return bool(trough > _FRINGE * (within.max() - within[0]))


def _shortfall(image: Floats, outlines: Floats, radius: float, sign: int) -> float:
    """Likeness fades where an edge begins. The edge itself is where the mean profile is steepest."""
    if not len(outlines):
        return 0.0
    beyond = np.linspace(-0.2, 0.35, 23) * radius
    profile = _profiles(image, outlines, beyond).mean(axis=0)
    slopes = sign * np.gradient(profile)
    # A coating too thin to show leaves no slope to go by.
    return float(beyond[slopes.argmax()]) if slopes.max() > 0.01 * np.ptp(profile) else 0.0


def _at_centres(image: Array, outlines: Floats) -> Floats:
    columns, rows = np.clip(outlines[:, X : Y + 1].round(), 0, np.array(image.shape[::-1]) - 1).astype(int).T
    return np.asarray(image[rows, columns])


def _core_levels(image: Floats, outlines: Floats) -> Floats:
    """The median level of the nearest cores, at every pixel: it follows uneven light and ignores voids."""
    height, width = image.shape
    y, x = (np.mgrid[:_GRID, :_GRID] + 0.5) / _GRID
    ranks = list(range(1, min(_NEIGHBOURS, len(outlines)) + 1))
    _, nearest = cKDTree(outlines[:, X : Y + 1]).query(np.stack([x * width, y * height], axis=-1), k=ranks)
    return as_float(cv2.resize(as_float(np.median(outlines[nearest, INTENSITY], axis=-1)), (width, height)))


def _likeness(image: Floats, outlines: Floats, radius: float) -> Floats:
    """1 at the level of the cores, falling to 0 well before that of the matrix."""
    misfit = cv2.absdiff(
        cv2.GaussianBlur(image, (0, 0), max(0.1 * radius, 0.5)), _core_levels(image, outlines)
    )
    # As tight as the noise and the differences between cores allow, so that a thin coating falls outside.
    edge = float(np.median(outlines[:, STRENGTH]))
    tolerance = min(max(6.5 * float(np.median(_at_centres(misfit, outlines))), 0.3 * edge), 0.7 * edge)
    likeness = np.maximum(1 - np.square(misfit / tolerance), 0)
    # The slope from coating to matrix passes through the cores' level too, in a thin line.
    brush = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * max(round(0.2 * radius), 1) + 1,) * 2)
    return as_float(cv2.morphologyEx(likeness, cv2.MORPH_OPEN, brush))
