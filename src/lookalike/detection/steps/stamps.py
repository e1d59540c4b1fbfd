"""Clocks, captions and scale bars that are burnt into a frame."""

import cv2
import numpy as np
from scipy.sparse.csgraph import connected_components

from lookalike.arrays import Array, Bools, Ints

Box = tuple[slice, slice]

_MARGIN = 0.2  # Of the image. Stamps lie this near to its border.
# Shares of the way from the usual level to the ink. The second parts writing from bright objects behind it.
_CUTS = 0.5, 0.85
_LETTER_HEIGHTS = 6, 100  # Pixels.
_STROKE = 0.36  # The widest stroke of a bold letter, as a share of its height. A saturated object is plumper.
_WORD_GAP = 3.0  # Heights. It spans a sign with a space on each side, as in "t = 3", in a wide font too.
_LEAST_LETTERS = 3
_MOST_MARKS = 300  # More thin marks than this are the specimen.
_MOST_PANELS, _ENDS = 3, (slice(0, 3), slice(-3, None))
_BAR_LENGTH, _BAR_ASPECT = 16, 4


def stamps(image: Array, usual: float) -> list[Box]:
    """Boxes around rows of thin letters, and around exact rectangles, in the lightest or darkest level."""
    boxes = []
    for ink in (float(image.min()), float(image.max())):
        for cut in _CUTS:
            level = usual + cut * (ink - usual)
            marked = (image > level if ink > usual else image < level).view(np.uint8)
            # Ink covers little of a frame.
            if 0 < cv2.countNonZero(marked) < _MARGIN * image.size:
                boxes += _written(image, marked)
    return boxes


def _written(image: Array, marked: Array) -> list[Box]:
    parts: tuple[Array, ...] = cv2.connectedComponentsWithStats(marked)[1:]
    labels, stats, centres = parts
    left, top, width, height, area = stats.T
    outer = np.abs(centres / image.shape[::-1] - 0.5).max(axis=1) > 0.5 - _MARGIN
    outer[0] = False
    length, thickness = np.maximum(width, height), np.minimum(width, height)
    # A flat strip along the border is the edge of the field, and no scale bar.
    free = (left > 0) & (top > 0) & (left + width < image.shape[1]) & (top + height < image.shape[0])
    straight = (
        outer
        & free
        & (length >= np.maximum(_BAR_LENGTH, _BAR_ASPECT * thickness))
        & (area > 0.97 * width * height)
    )
    bars = [index for index in np.flatnonzero(straight) if _is_flat(image[_box(stats[index], 0, 0)])]
    sized = (height >= _LETTER_HEIGHTS[0]) & (height <= _LETTER_HEIGHTS[1]) & (width < 3 * height)
    sized[0] = False
    # Many bars of one level are rods in a drawing.
    boxes = [_box(stats[index], 2, 2) for index in bars] if len(bars) <= 2 else []
    large = outer & (length >= 2 * _BAR_LENGTH) & (thickness >= _BAR_LENGTH) & (2 * area > width * height)
    panels = [_box(stats[index], 0, 0) for index in np.flatnonzero(large)]
    panels = [box for box in panels if _is_panel(marked[box])]
    boxes += panels if len(panels) <= _MOST_PANELS else []
    if (sized & outer).sum() < 2:
        return boxes
    depths, inked = np.zeros(len(stats), np.float32), marked > 0
    np.maximum.at(depths, labels[inked], cv2.distanceTransform(marked, cv2.DIST_C, 3)[inked])
    thin = sized & (2 * depths - 1 <= _STROKE * height)
    letters = np.flatnonzero(thin & outer)
    if not 0 < len(letters) < _MOST_MARKS:
        return boxes
    words = []
    for word in _words(stats[letters]):
        own = letters[word]
        x, y = left[own].min(), top[own].min()
        extent = np.array([x, y, (left + width)[own].max() - x, (top + height)[own].max() - y])
        # Small discs are thin as well, but most letters are hollow or branched.
        hollow = sum(_is_hollow(labels[_box(stats[index], 0, 0)] == index) for index in own)
        captions = any(np.abs(centres[own] - centres[bar]).min(axis=0).max() < 3 * extent[3] for bar in bars)
        if hollow >= len(own) / 2 and len(own) >= _LEAST_LETTERS - captions:
            words.append((len(own), _box(extent, extent[3], extent[3] // 3 + 1)))
    # Among many thin objects, a few line up by chance.
    if sum(count for count, _ in words) >= thin.sum() / 3:
        boxes += [box for _, box in words]
    return boxes


def _words(letters: Ints) -> list[Bools]:
    """Groups of letters of about one height that follow each other on one baseline."""
    left, top, width, height = letters[:, :4].T
    taller, base = np.maximum.outer(height, height), top + height
    gaps = np.subtract.outer(left, left + width)
    linked = (
        (np.abs(np.subtract.outer(base, base)) <= np.maximum(taller // 12, 1))
        & (np.maximum(gaps, gaps.T) < _WORD_GAP * taller)
        & (np.minimum.outer(height, height) > 0.6 * taller)
    )
    count, groups = connected_components(linked, directed=False)
    return [groups == group for group in np.flatnonzero(np.bincount(groups, minlength=count) > 1)]


def _is_hollow(shape: Bools) -> bool:
    hull = cv2.convexHull(cv2.findNonZero(shape.view(np.uint8)))
    return bool(shape.sum() < 0.8 * cv2.fillConvexPoly(np.zeros(shape.shape, np.uint8), hull, 1).sum())


def _is_panel(marked: Array) -> bool:
    """A rectangle with writing on it. A saturated object would leave the corners of its box empty."""
    corners = [marked[rows, columns].mean() for rows in _ENDS for columns in _ENDS]
    return bool(min(corners) > 0.5 and marked[1:-1, 1:-1].mean() < 0.97 and marked[[1, -2]].mean() > 0.9)


def _is_flat(bar: Array) -> bool:
    return bool(np.mean(bar == np.median(bar)) > 0.5)


def _box(extent: Ints, across: int, down: int) -> Box:
    x, y, width, height = extent[:4].tolist()
    return slice(max(y - down, 0), y + height + down), slice(max(x - across, 0), x + width + across)
