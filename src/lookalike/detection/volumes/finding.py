"""The objects in one volume, block by block."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import median

import numpy as np
from scipy.spatial import cKDTree

from lookalike import tables
from lookalike.arrays import Array, Bools, Floats
from lookalike.detection.volumes.estimation import Spheroids, voxel_noise
from lookalike.detection.volumes.measuring import DIAMETER, EDGE, INTENSITY, MASS, measured, outline
from lookalike.detection.volumes.mixture import object_probabilities
from lookalike.detection.volumes.peaks import Filter, Peaks, noise_gain, peaks_in
from lookalike.imaging.blocks import Block, blocks_of
from lookalike.imaging.filters import gaussian
from lookalike.io.images.volumes import Volume
from lookalike.io.output.resume import Found
from lookalike.parallel import run_all

BLOCK = 128, 384, 384  # voxels
LEAST_QUALITY = 0.1
# The filter's sigmas as shares of the extents. Along z the blur has done some of the smoothing already.
_SIGMAS = np.array([0.21, 0.28, 0.28])
_FAINT, _SPARSE = 20, 0.03  # Under this signal to noise and this crowding, noise is the greater danger.
_SURROUND = 3.0
_APART = 0.6  # Extents. Two peaks that are nearer are one object.
_GROWTHS = (1.2, 1, 1), (1.2, 1.2, 1.2)  # of the extents
_STEEP = 0.85  # If larger extents leave under this share of the objects, those were found twice.
_MOST_WIDENINGS = 4


def without_doubles(objects: Spheroids, voxels: Floats) -> tuple[Spheroids, Floats]:
    """Hollow objects, and those with sharp edges, give several peaks unless the filter is wider.

    Returns the qualities of the candidates too.
    """
    quality = None
    for _ in range(_MOST_WIDENINGS):
        trials = [objects, *(objects._replace(extents=objects.extents * growth) for growth in _GROWTHS)]
        qualities = run_all(lambda each: qualities_in(voxels, each), trials[quality is not None :])
        qualities = qualities if quality is None else [quality, *qualities]
        found, *fewer = (np.count_nonzero(each >= 0.5) for each in qualities)
        steep = [n for n, count in enumerate(fewer, 1) if 0 < count < _STEEP * found - math.sqrt(found)]
        chosen = steep[0] if steep else 0
        objects, quality = trials[chosen], qualities[chosen]
        if not steep:
            break
    return objects, qualities[chosen]


def qualities_in(voxels: Floats, objects: Spheroids) -> Floats:
    """Of all candidates in a volume that is one block."""
    peaks = peaks_in(voxels, filter_for(objects))
    return _candidates(peaks, [voxel_noise(voxels)], len(voxels), objects, 0)[1]


def _candidates(
    peaks: Peaks, noises: Sequence[float], depth: int, objects: Spheroids, least_quality: float
) -> tuple[Floats, Floats]:
    """The places and qualities of the peaks that may be objects. `noises` are those of the blocks."""
    noise = median([each for each in noises if each] or [0]) * objects.grain * noise_gain(filter_for(objects))
    quality = object_probabilities(peaks.heights, peaks.places[:, 0] / depth, peaks.noise_gain, noise)
    kept = np.flatnonzero(quality >= max(least_quality, LEAST_QUALITY))
    kept = kept[_highest_nearby(peaks.places[kept] / objects.extents, peaks.heights[kept])]
    return peaks.places[kept], quality[kept]


def filter_for(objects: Spheroids) -> Filter:
    faint = objects.signal_to_noise < _FAINT and objects.crowding < _SPARSE
    return Filter(objects.sign, np.maximum(_SIGMAS * objects.extents, 0.4), _SURROUND if faint else None)


def find_in_volume(
    voxels: Array, objects: Spheroids, least_quality: float, diameters: tuple[float, float], outlined: bool
) -> Found:
    """Columns of the objects whose diameter lies within `diameters`; and a label volume if `outlined`."""
    band, volume = filter_for(objects), Volume(voxels)
    margins = np.ceil(3 * band.sigmas * (band.surround or 1) + objects.extents).astype(int)
    blocks = [_aligned(block, band.steps) for block in blocks_of(voxels.shape, BLOCK, margins)]
    read = lru_cache(1)(lambda index: volume.read(blocks[index].box))
    parts, noises = [], []
    for index, block in enumerate(blocks):
        peaks = peaks_in(read(index), band)
        peaks = peaks._replace(places=peaks.places + block.corner)
        own = _within(block, peaks.places)
        parts.append([each[own] for each in peaks])
        noises.append(voxel_noise(read(index)))
    peaks = Peaks(*map(np.concatenate, zip(*parts, strict=True)))
    places, quality = _candidates(peaks, noises, len(voxels), objects, least_quality)
    places = places.clip(0, np.array(voxels.shape) - 1)
    rows = np.empty((len(places), 4))
    for index, block in enumerate(blocks):
        own = _within(block, places)
        rows[own] = measured(
            read(index) if objects.sign > 0 else -read(index), places[own] - block.corner, objects.extents
        )
    sizes = rows[:, DIAMETER] * objects.extents[2]
    wanted = (sizes >= diameters[0]) & (sizes <= diameters[1])
    places, quality, rows, sizes = places[wanted], quality[wanted], rows[wanted], sizes[wanted]
    columns = {
        **dict(zip("xyz", places.T[::-1], strict=True)),
        "diameter": sizes,
        "intensity": objects.sign * rows[:, INTENSITY] + volume.offset,
        tables.QUALITY: quality,
        tables.MASS: rows[:, MASS],
    }
    if not outlined:
        return Found(columns, None)
    labels, numbers = np.zeros(voxels.shape, np.int32), np.arange(len(places)) + 1
    radii = rows[:, DIAMETER, None] * objects.extents / 2
    for index, block in enumerate(blocks):
        near, part = (block.beyond_core(places) < margins).all(axis=1), np.zeros(read(index).shape, np.int32)
        smooth = objects.sign * gaussian(read(index), band.sigmas / 2)
        outline(smooth, places[near] - block.corner, radii[near], rows[near, EDGE], numbers[near], part)
        np.copyto(labels[block.box], part, where=labels[block.box] == 0)
    return Found({**columns, tables.LABEL: numbers}, labels)


def _aligned(block: Block, steps: Floats) -> Block:
    """All blocks sample one grid, so that a peak on a seam has the same place in both."""
    starts = (block.corner // steps * steps).astype(int).tolist()
    return block._replace(box=tuple(slice(at, side.stop) for at, side in zip(starts, block.box, strict=True)))


def _within(block: Block, places: Floats) -> Bools:
    return np.asarray(((places > block.low) & (places <= block.high)).all(axis=1))


def _highest_nearby(places: Floats, heights: Floats) -> Bools:
    """Non-maximum suppression: whether each peak is the highest within reach."""
    first, second = cKDTree(places, balanced_tree=False).query_pairs(_APART, output_type="ndarray").T
    kept = np.ones(len(places), bool)
    kept[np.where(heights[first] < heights[second], first, second)] = False
    return kept
