"""The default detector's way with long objects, such as fish, rods and ciliates: one detection for each."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np
from scipy.spatial import cKDTree

from lookalike.arrays import Array, Bools, Floats, Ints
from lookalike.detection.contract import Finder
from lookalike.detection.ovals.census import Kind, census_of
from lookalike.detection.ovals.fitting import ANGLE, FIT, HEIGHT, LENGTH, TAKEN, WIDTH, Limits, X, Y
from lookalike.detection.ovals.locator import Locator, contrast_to_background
from lookalike.detection.ovals.templates import solid_oval
from lookalike.detection.regions import Regions, grown, measure
from lookalike.detection.settings import polarity_of
from lookalike.detection.views import as_float

_LONG = 2.2
# How far below the typical fit each round accepts ovals. Without clutter, whatever is left is an object.
_ROUNDS = (0.04, 0.09, 0.14)
_ROUNDS_WITHOUT_CLUTTER = (*_ROUNDS, 0.22, 0.32, 0.45)
_MOST_OVERLAP = 0.35
_FOREGROUND = 0.22  # Of the typical contrast: low, so that a tail stays with its fish.


def long_kind(
    images: Sequence[Floats], diameter: float | None, signs: Sequence[int], *, certain: bool
) -> Kind | None:
    """What the objects look like, if they are long ones or the user is `certain` of it."""
    kind = census_of(images, diameter, signs)
    return kind if kind and (certain or (kind.length > _LONG * kind.width and kind.fit > 0.88)) else None


@dataclass(frozen=True)
class Bodies:
    """`mass` is the summed contrast of one whole object; None amid clutter, whose mass would count too."""

    kind: Kind
    mass: float | None
    oval: bool  # False if much of an object lies outside its oval, as a tail does.


def body_finder(kind: Kind, images: Sequence[Floats], diameter: float | None, estimated: list[str]) -> Finder:
    bodies = _learn(kind, images[:: max(len(images) // 3, 1)])
    settings = {
        "method": "blobs",
        "diameter": diameter or round(kind.diameter, 2),
        "polarity": polarity_of(kind.sign),
        "shape": "long",
        "length": round(kind.length, 2),
        "width": round(kind.width, 2),
        "cluttered": bodies.mass is None,
        "estimated": estimated,
    }
    logging.getLogger("lookalike").info(
        "Objects are %s and long, with bodies of about %.0f x %.0f px.", settings["polarity"], kind.length, kind.width
    )
    return Finder(partial(find_bodies, bodies), settings)


def find_bodies(bodies: Bodies, image: Array) -> Regions:
    kind, cluttered = bodies.kind, bodies.mass is None
    ovals, locator = _locate(kind, as_float(image), _ROUNDS if cluttered else _ROUNDS_WITHOUT_CLUTTER)
    foreground, homes, masses = _patches(ovals, locator, kind)
    whole = ~_are_tails(ovals, homes, kind)
    if bodies.mass:
        whole[whole] = _have_room(ovals[whole], homes[whole], masses / bodies.mass, kind)
    seeds = np.where(np.append(False, whole)[locator.taken], locator.taken, 0)
    labels = seeds if cluttered else grown(seeds * foreground, foreground, round(1.5 * kind.length))
    if not cluttered:  # Each object ends at a share of its own contrast: a blurred edge lies halfway up.
        edges = np.append(0, (0.45 if bodies.oval else 0.3) * np.minimum(ovals[:, HEIGHT], 1.5 * kind.height))
        labels[locator.smooth < edges[labels]] = 0
    regions = measure(labels, image, None if bodies.oval else locator.smooth)
    own = regions.ids - 1
    # A neighbour or clutter takes from a region or adds to it, and then the oval is the better guess.
    crowded = cluttered | (bodies.oval & (np.bincount(homes[whole], minlength=len(masses))[homes[own]] > 1))
    regions.rows[crowded, : ANGLE + 1] = ovals[own[crowded], : ANGLE + 1]
    inside = (regions.rows[:, :2] >= -0.5) & (regions.rows[:, :2] <= np.array(image.shape[::-1]) - 0.5)
    return regions.only(inside.all(axis=1))


def _learn(kind: Kind, images: Sequence[Floats]) -> Bodies:
    explained, masses, shares = [], [], []
    brush = np.ones((int(1.5 * kind.width) | 1,) * 2, np.uint8)
    for image in images:
        ovals, locator = _locate(kind, image, _ROUNDS)
        explained += cv2.dilate((locator.taken > 0).astype(np.uint8), brush)[locator.smooth > 0.5 * kind.height].tolist()
        _, homes, mass = _patches(ovals, locator, kind)
        whole = ~_are_tails(ovals, homes, kind)
        alone = whole & (np.bincount(homes[whole], minlength=len(mass))[homes] == 1)
        within = np.bincount(locator.taken.ravel(), locator.smooth.ravel(), len(ovals) + 1)[1:]
        masses += mass[homes[alone]].tolist()
        shares += (within[alone] / np.maximum(mass[homes[alone]], 1e-30)).tolist()
    if not masses or not explained or np.mean(explained) < 0.7:
        return Bodies(kind, None, oval=True)
    return Bodies(kind, float(np.median(masses)), oval=bool(np.median(shares) > 0.7))


def _patches(ovals: Floats, locator: Locator, kind: Kind) -> tuple[Bools, Ints, Floats]:
    """The foreground, each oval's connected patch of it, and each patch's summed contrast."""
    foreground = locator.smooth > _FOREGROUND * kind.height
    count, patches = cv2.connectedComponents((foreground | (locator.taken > 0)).astype(np.uint8))
    homes, held = np.zeros(len(ovals) + 1, int), locator.taken > 0
    homes[locator.taken[held]] = patches[held]
    return foreground, homes[1:], np.bincount(patches[foreground], locator.smooth[foreground], count)


def _have_room(ovals: Floats, homes: Ints, masses: Floats, kind: Kind) -> Bools:
    """A patch holds no more objects than its mass allows, unless they are beyond doubt. Overlaps hide some."""
    girth = ovals[:, WIDTH] * ovals[:, HEIGHT] / (kind.width * kind.height)
    merit = _merit(ovals, kind)
    order = np.lexsort((-merit - 0.3 * np.minimum(girth, 1), homes))
    rank = np.empty(len(ovals), int)
    rank[order] = np.arange(len(ovals)) - np.searchsorted(homes[order], homes[order])
    sure = (girth > 0.8) & (merit > kind.fit - _ROUNDS[1])
    return np.asarray((rank == 0) | (0.9 * rank + 0.45 < masses[homes]) | sure)


def _locate(kind: Kind, image: Floats, rounds: Sequence[float]) -> tuple[Floats, Locator]:
    """The best ovals first: with them out of the way, their neighbours in a clump fit better."""
    contrast = contrast_to_background(image, kind.sign, kind.length, kind.width)
    locator = Locator(contrast, solid_oval(), (kind.length, kind.width), 0.15 * kind.height)
    limits = Limits(0.5 * kind.length, 2 * kind.length, 0.6 * kind.width, 1.7 * kind.width)
    found = []
    for allowance in rounds:
        ovals = locator.candidates(limits, kind.fit - allowance, _MOST_OVERLAP)
        merit = _merit(ovals, kind)
        good = merit > kind.fit - allowance
        if allowance > _ROUNDS[-1]:
            good &= _bulk(ovals, kind) > 0.4
        found.append(locator.accept(ovals[good], merit[good], _MOST_OVERLAP))
    return np.concatenate(found), locator


def _merit(ovals: Floats, kind: Kind) -> Floats:
    """The fit, less for an oval that is shorter, rounder or fainter than usual, or of another width."""
    length, width = np.log(ovals[:, LENGTH] / kind.length), np.log(ovals[:, WIDTH] / kind.width)
    faint = np.log(np.clip(ovals[:, HEIGHT] / kind.height, 1e-9, 1))
    odd = np.minimum(length, 0) ** 2 + width**2 + np.minimum(length - width, 0) ** 2
    return np.asarray(ovals[:, FIT] - 0.25 * odd - 0.07 * faint**2 - 0.1 * ovals[:, TAKEN])


def _bulk(ovals: Floats, kind: Kind) -> Floats:
    return np.asarray(ovals[:, [LENGTH, WIDTH, HEIGHT]].prod(axis=1) / (kind.length * kind.width * kind.height))


def _are_tails(ovals: Floats, homes: Ints, kind: Kind) -> Bools:
    """Slight ovals that hang on a much stouter one and point at it."""
    pairs = cKDTree(ovals[:, : Y + 1]).query_pairs(2 * kind.length, output_type="ndarray")
    tail, body = np.vstack([pairs, pairs[:, ::-1]]).T
    girth = ovals[:, WIDTH] * ovals[:, HEIGHT] / (kind.width * kind.height)
    way = (ovals[body, : Y + 1] - ovals[tail, : Y + 1]) @ np.array([1, 1j]) * np.exp(-1j * ovals[tail, ANGLE])
    hangs = (homes[tail] == homes[body]) & (np.abs(way) < 0.7 * (ovals[tail, LENGTH] + ovals[body, LENGTH]))
    hangs &= (np.abs(way.imag) < np.abs(way.real)) | (girth[tail] < 0.4 * girth[body])
    slight = (girth[tail] < 0.65 * girth[body]) & (girth[tail] < 0.7)
    return np.isin(np.arange(len(ovals)), tail[hangs & slight])
