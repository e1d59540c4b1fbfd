"""Separable Gaussian filters on volumes, which can resample as they smooth."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from lookalike.arrays import Array, Floats, Ints
from lookalike.compiled import inner, kernel
from lookalike.parallel import in_parts

_REACH = 2.6  # sigmas; the Gaussian holds 99% of its weight within this
_LEAST_SIGMA = 0.35  # voxels; a narrower Gaussian would fall between two samples
VOXELS_PER_THREAD = 1_000_000  # Smaller jobs are done before a thread has started.
_STRETCH = 2048  # Samples that are summed at a time, so that they stay in the fastest cache.


def gaussian(volume: Array, sigmas: Iterable[float], steps: Iterable[float] = (1, 1, 1)) -> Floats:
    """Smooth a (z, y, x) volume, and sample it every `steps` voxels from the first one on.

    `sigmas` and `steps` are in voxels of the input, for z, y and x. The result is float32. At the faces the
    weights are renormalised, so a constant volume stays constant.
    """
    source, steps = np.ascontiguousarray(volume, np.float32), [float(step) for step in steps]
    bands = [_band(n, float(sigma), step) for n, sigma, step in zip(source.shape, sigmas, steps, strict=True)]
    result = np.empty([len(first) for first, _ in bands], np.float32)
    (first, weights), across = bands[0], (*bands[1], *bands[2], steps[2] == 1)
    in_parts(
        lambda part: _filter_planes(source, first[part], weights[part], *across, result[part]),
        len(result),
        least=VOXELS_PER_THREAD * len(result) // source.size,
    )
    return result


@lru_cache(64)
def _band(length: int, sigma: float, step: float) -> tuple[Ints, Floats]:
    """For each output sample, its first input sample and the weights from there on."""
    sigma = max(sigma, _LEAST_SIGMA if step != 1 else 0.01)
    centres = np.arange(int((length - 1) / step + 0.5) + 1) * step
    half = math.ceil(_REACH * sigma - 0.25)
    taps = min(2 * half + 1, length)
    first = np.clip(np.rint(centres).astype(np.int64) - half, 0, length - taps)
    weights = np.exp(-0.5 * ((first[:, None] + np.arange(taps) - centres[:, None]) / sigma) ** 2)
    weights[weights < 1e-12] = 0  # Denormal numbers are slow.
    return first, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def _filter_planes(
    source: Floats,
    first_z: Ints,
    weights_z: Floats,
    first_y: Ints,
    weights_y: Floats,
    first_x: Ints,
    weights_x: Floats,
    unit_step_x: bool,
    result: Floats,
) -> None:
    """Every pass adds whole rows, which vectorises. To resample along x, the plane is transposed for that."""
    (height, width), voxels = source.shape[1:], source.reshape(-1)
    plane = np.empty(height * width, np.float32)
    rows = np.empty((len(first_y), width), np.float32)
    turned = np.empty((width, len(first_y)), np.float32)
    columns = np.empty((len(first_x), len(first_y)), np.float32)
    for z in range(len(first_z)):
        _weighted_sum(voxels[first_z[z] * len(plane) :], len(plane), weights_z[z], plane)
        _filter_rows(plane, first_y, weights_y, rows)
        if unit_step_x and width > weights_x.shape[1]:
            _filter_along_rows(rows.reshape(-1), first_x, weights_x, result[z].reshape(-1))
        else:
            _transpose(rows, turned)
            _filter_rows(turned.reshape(-1), first_x, weights_x, columns)
            _transpose(columns, result[z])


@inner
def _weighted_sum(source: Floats, stride: int, weights: Floats, result: Floats) -> None:
    """Set result[i] to the sum of weights[tap] * source[i + tap * stride], four taps to each store."""
    last, zero = len(weights) - 1, np.float32(0)
    for start in range(0, len(result), _STRETCH):
        line = result[start : start + _STRETCH]
        odd = len(weights) % 4 == 1
        first, weight = source[start + last * stride :], weights[last] if odd else zero
        for i in range(len(line)):
            line[i] = weight * first[i]
        for tap in range(0, len(weights) - odd, 4):
            a, b = source[start + tap * stride :], source[start + (tap + 1) * stride :]
            c, d = (
                source[start + min(tap + 2, last) * stride :],
                source[start + min(tap + 3, last) * stride :],
            )
            p, q = weights[tap], weights[tap + 1]
            r, s = (
                weights[tap + 2] if tap + 2 <= last else zero,
                weights[tap + 3] if tap + 3 <= last else zero,
            )
            for i in range(len(line)):
                line[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]


@inner
def _filter_rows(source: Floats, first: Ints, weights: Floats, result: Floats) -> None:
    width = result.shape[1]
    for row in range(len(first)):
        _weighted_sum(source[first[row] * width :], width, weights[row], result[row])


@inner
def _filter_along_rows(source: Floats, first: Ints, weights: Floats, result: Floats) -> None:
    """The rows are filtered as one long line, and then their ends are put right."""
    (width, taps), half = weights.shape, weights.shape[1] // 2
    _weighted_sum(source, 1, weights[half], result[half : len(result) - half])
    for end in range(2 * half):
        x = end if end < half else width - 2 * half + end
        for start in range(0, len(result), width):
            total, at = np.float32(0), np.uint64(start + first[x])
            for tap in range(taps):
                total += weights[x, tap] * source[at + np.uint64(tap)]
            result[start + x] = total


@inner
def _transpose(source: Floats, result: Floats) -> None:
    for row in range(result.shape[0]):
        for column in range(result.shape[1]):
            result[row, column] = source[column, row]
