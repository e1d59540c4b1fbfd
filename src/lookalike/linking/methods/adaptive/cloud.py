"""The detections of a stretch of frames, with each one's neighbours."""

from typing import NamedTuple

import numpy as np

from lookalike.arrays import Floats, Ints
from lookalike.compiled import kernel
from lookalike.geometry.neighbours import KDTrees, ball_size, build_trees, nearest
from lookalike.linking.methods.adaptive import constants


class Cloud(NamedTuple):
    """Lengths are in typical spacings and times in typical steps. No frame is empty.

    A point's visitors are the detections that lie nearest to its place in other frames.
    """

    trees: KDTrees
    starts: Ints  # The first point of each frame, and then the number of points.
    times: Floats
    frame: Ints  # The frame of each point.
    dims: int
    neighbours: Ints  # (n, k) nearest in the same frame; -1 pads
    visitors: Ints  # (n, k) nearest in other frames; -1 pads
    cell_size: Floats  # The area or volume per object around each point.
    boxes: Floats  # (frames, 2, 3) corners of the field of view


def nearest_in(cloud: Cloud, frames: Ints, places: Floats, count: int) -> tuple[Ints, Floats]:
    """The points of `frames[k]` that are nearest to `places[k]`, and their squared distances."""
    return nearest(cloud.trees, cloud.starts[frames], cloud.starts[frames + 1], places, count)


def gather(points: Floats, starts: Ints, times: Floats, dims: int) -> tuple[Cloud, Ints]:
    """Returns a cloud that still lacks its neighbours and visitors, and the order of its points."""
    trees, order = build_trees(points, starts)
    counts = np.diff(starts)
    frame = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    nobody = np.zeros((len(frame), 0), np.int32)
    return Cloud(trees, starts, times, frame, dims, nobody, nobody, np.zeros(0), np.zeros((0, 2, 3))), order


def spread_sample(count: int, most: int) -> Ints:
    """Indices spread evenly but with no period, so that they do not fall in step with frames."""
    if count <= most:
        return np.arange(count)
    return ((np.arange(most) + np.arange(most) * 0.6180339887498949 % 1) * (count / most)).astype(np.int64)


def typical_spacing(cloud: Cloud) -> float:
    """The distance between neighbours; for lone or outpaced objects, a multiple of their step.

    This is the model's unit of length, so it cannot be `association.spacing.neighbour_distance`, which
    shrinks where objects come in pairs or are detected twice. The third neighbour does not.
    """
    sample = spread_sample(len(cloud.frame), 800)
    frames, places = cloud.frame[sample], cloud.trees.points[sample]
    squared = nearest_in(cloud, frames, places, 4)[1]
    third = squared.max(axis=1, where=np.isfinite(squared), initial=0)
    others = np.where(frames + 1 < len(cloud.times), frames + 1, frames - 1)
    hops = nearest_in(cloud, others, places, 1)[1][:, 0]
    if (third > 0).mean() > 0.3:
        return float(
            np.sqrt(max(constants.THIRD_NEIGHBOUR_SHARE * np.median(third[third > 0]), np.median(hops)))
        )
    return constants.LONE_SPACING * float(np.sqrt(np.quantile(hops[hops > 0], 0.75))) if hops.any() else 1.0


def in_units_of(cloud: Cloud, unit: float) -> Cloud:
    trees = cloud.trees
    return cloud._replace(trees=KDTrees(trees.points / unit, trees.axis, trees.cut / unit))


def with_neighbours(cloud: Cloud, count: int) -> Cloud:
    points, starts = cloud.trees.points, cloud.starts
    found, squared = nearest_in(cloud, cloud.frame, points, count + 1)
    counts = np.diff(starts)
    rank = np.minimum(counts - 1, count)[cloud.frame]
    reach = squared[np.arange(len(points)), rank].astype(np.float64)
    # The constant term is a weak prior, which serves lone and coincident points.
    cell_size = (ball_size(reach, cloud.dims) + 3.0) / (rank + 1)
    low, high = np.minimum.reduceat(points, starts[:-1]), np.maximum.reduceat(points, starts[:-1])
    # A few objects do not fill the field, and where one is missed, their box would shrink away from it.
    half = min(constants.FIELD_POINTS * len(counts) // (2 * len(points)), len(counts))
    around = (np.arange(len(counts)) + np.arange(-half, half + 1)[:, None]).clip(0, len(counts) - 1)
    low, high = low[around].min(axis=0), high[around].max(axis=0)
    margin = 2 * (high - low + 1) / counts[:, None]
    boxes = np.stack([low - margin, high + margin], axis=1)
    return cloud._replace(neighbours=np.ascontiguousarray(found[:, 1:]), cell_size=cell_size, boxes=boxes)


def with_visitors(cloud: Cloud) -> Cloud:
    """Add who passed each place at other times, which reveals steady flows, entrances and exits."""
    count = len(cloud.frame)
    if len(cloud.times) <= 2 * constants.OWN_TRACK_FRAMES + 1:
        return cloud
    pooled, order = build_trees(cloud.trees.points, np.array([0, count]))
    found, _ = nearest(
        pooled, np.zeros(count, np.int64), np.full(count, count), pooled.points, constants.VISITORS + 5
    )
    visitors = np.full((count, constants.VISITORS), -1, np.int32)
    _keep_other_times(found, order, cloud.frame, visitors)
    return cloud._replace(visitors=visitors)


@kernel
def _keep_other_times(found: Ints, order: Ints, frame: Ints, visitors: Ints) -> None:
    for row in range(len(found)):
        point, kept = order[row], 0
        for other in found[row]:
            if (
                other >= 0
                and kept < constants.VISITORS
                and abs(frame[order[other]] - frame[point]) > constants.OWN_TRACK_FRAMES
            ):
                visitors[point, kept] = order[other]
                kept += 1
