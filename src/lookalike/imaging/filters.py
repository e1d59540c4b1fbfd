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
            _filter_along_rows(rows.reshape(-1), weights_x, turned, columns[0], result[z].reshape(-1))
        else:
            _transpose(rows, turned)
            _filter_rows(turned.reshape(-1), first_x, weights_x, columns)
            _transpose(columns, result[z])


@inner
def _weighted_sum(source: Floats, stride: int, weights: Floats, result: Floats) -> None:
    """Set result[i] to the sum of weights[tap] * source[i + tap * stride], six taps to each store."""
    for start in range(0, len(result), _STRETCH):
        line, rest = result[start : start + _STRETCH], source[start:]
        for tap in range(0, len(weights), 6):
            (a, p), (b, q) = _tap(rest, stride, weights, tap), _tap(rest, stride, weights, tap + 1)
            (c, r), (d, s) = _tap(rest, stride, weights, tap + 2), _tap(rest, stride, weights, tap + 3)
            (e, t), (f, u) = _tap(rest, stride, weights, tap + 4), _tap(rest, stride, weights, tap + 5)
            if tap == 0:
                for i in range(len(line)):
                    line[i] = p * a[i] + q * b[i] + r * c[i] + s * d[i] + t * e[i] + u * f[i]
            elif tap + 3 >= len(weights):
                for i in range(len(line)):
                    line[i] += p * a[i] + q * b[i] + r * c[i]
            else:
                for i in range(len(line)):
                    line[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i] + t * e[i] + u * f[i]


@inner
def _tap(source: Floats, stride: int, weights: Floats, tap: int) -> tuple[Floats, np.float32]:
    """Taps beyond the last one repeat it with no weight."""
    last = len(weights) - 1
    return source[min(tap, last) * stride :], weights[tap] if tap <= last else np.float32(0)


@inner
def _filter_rows(source: Floats, first: Ints, weights: Floats, result: Floats) -> None:
    width = result.shape[1]
    for row in range(len(first)):
        _weighted_sum(source[first[row] * width :], width, weights[row], result[row])


@inner
def _filter_along_rows(source: Floats, weights: Floats, turned: Floats, line: Floats, result: Floats) -> None:
    """The rows are filtered as one long line, and then their ends are put right."""
    (width, taps), half = weights.shape, weights.shape[1] // 2
    _weighted_sum(source, 1, weights[half], result[half : len(result) - half])
    height = len(source) // width
    for low in (0, width - taps):
        # With the ends transposed, these sums too run along whole rows.
        _transpose(source.reshape(height, width)[:, low : low + taps], turned[:taps])
        for x in range(low + (half + 1 if low else 0), low + (taps if low else half)):
            _weighted_sum(turned.reshape(-1), height, weights[x], line)
            for y in range(height):
                result[y * width + x] = line[y]


@inner
def _transpose(source: Floats, result: Floats) -> None:
    for row in range(result.shape[0]):
        for column in range(result.shape[1]):
            result[row, column] = source[column, row]
