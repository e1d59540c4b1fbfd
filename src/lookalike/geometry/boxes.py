"""Upright boxes."""

import numpy as np

from lookalike.arrays import Array, Floats, Ints


def ellipse_boxes(ellipses: Floats) -> Floats:
    """Rows of left, top, width and height, from rows that start with x, y, major, minor and angle."""
    x, y, major, minor, angle = ellipses[:, :5].T
    cos, sin = np.cos(angle), np.sin(angle)
    width, height = np.hypot(major * cos, minor * sin), np.hypot(major * sin, minor * cos)
    return np.column_stack([x - width / 2, y - height / 2, width, height])


def overlaps(first: Floats, second: Floats) -> Floats:
    """Intersection over union of boxes, row by row."""
    sides = np.minimum(first[:, :2] + first[:, 2:], second[:, :2] + second[:, 2:]) - np.maximum(
        first[:, :2], second[:, :2]
    )
    shared = sides.clip(0).prod(axis=1)
    union = first[:, 2:].prod(axis=1) + second[:, 2:].prod(axis=1) - shared
    return shared / np.where(union > 0, union, 1)  # type: ignore[no-any-return]


def overlapping_pairs(
    frames: Array, boxes: Floats, other_frames: Array, others: Floats
) -> tuple[Ints, Ints, Floats]:
    """Every box and other box of one frame that overlap, in order, and by how much."""
    from scipy.spatial import cKDTree

    if not len(boxes) or not len(others):
        return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    both = np.concatenate([boxes, others])
    centres, sizes = both[:, :2] + both[:, 2:] / 2, both[:, 2:].max(axis=1)
    slots = np.unique(np.concatenate([frames, other_frames]), return_inverse=True)[1]
    places = np.column_stack([centres, slots * (2 * sizes.max() + 1)])
    count, keys = len(boxes), []
    # The centres of overlapping boxes are nearer than the larger one's size, so each searches that far.
    for mine, theirs in ((slice(count), slice(count, None)), (slice(count, None), slice(count))):
        found = cKDTree(places[theirs]).query_ball_point(places[mine], sizes[mine], p=np.inf)
        pair = (
            np.repeat(np.arange(len(found)), [len(each) for each in found]),
            np.concatenate(found).astype(np.int64),
        )
        rows, cols = pair[::-1] if mine.start else pair
        keys.append(rows * len(others) + cols)
    rows, cols = np.divmod(np.unique(np.concatenate(keys)), len(others))
    shares = overlaps(boxes[rows], others[cols])
    return rows[shares > 0], cols[shares > 0], shares[shares > 0]
