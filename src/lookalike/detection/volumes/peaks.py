"""Candidates for objects: the maxima of a blob filter (Lindeberg 1998).

A difference of Gaussians with a wide surround is nearly the matched filter, and so finds the faintest spots.
The determinant of the Hessian needs curvature along every axis, and so parts objects that touch.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from lookalike.arrays import Array, Floats
from lookalike.compiled import inline, inner, kernel
from lookalike.imaging.filters import VOXELS_PER_THREAD, gaussian
from lookalike.parallel import in_parts

_SAMPLED_SIGMA = 1.3  # A smoothed volume loses nothing if it is sampled until its sigma is this many voxels.
_DEEP_INSIDE = 4.0  # Sigmas from a face, where it no longer adds noise.
_STRIDES = 9, 3, 1  # along z, y and x, among the 27 voxels around the one at index 13
_TINY = np.float32(1e-30)  # Smaller determinants are rounding errors.


class Filter(NamedTuple):
    sign: int  # 1 for bright objects, and -1 for dark ones
    sigmas: Floats  # of the narrow Gaussian, in voxels along z, y and x
    surround: float | None  # the wide Gaussian's sigma over the narrow one's, or None for the Hessian

    @property
    def steps(self) -> Floats:
        return np.asarray(np.maximum(np.floor(self.sigmas / _SAMPLED_SIGMA), 1))


class Peaks(NamedTuple):
    places: Floats  # z, y and x in voxels
    heights: Floats  # of the response, in grey levels
    roundness: Floats  # the curvatures' geometric mean over their arithmetic mean; NaN for the Hessian
    noise_gain: Floats  # how much more noise there is than in the interior, as a face leaves fewer voxels


def peaks_in(voxels: Floats, band: Filter) -> Peaks:
    if band.surround is not None:
        return peaks_of(difference_of_gaussians(voxels, band), band)
    smooth = gaussian(voxels, band.sigmas, band.steps)
    # In these units, a product of three curvatures fits single precision whatever the grey levels are.
    unit = cv2.norm(smooth.reshape(len(smooth), -1), cv2.NORM_INF) or 1.0
    response = np.empty_like(smooth)
    in_parts(
        lambda part: _determinants(smooth, part.start, np.float32(band.sign / unit), response[part]),
        len(response),
        least=VOXELS_PER_THREAD // response[0].size,
    )
    peaks = peaks_of(response, band)
    return peaks._replace(heights=peaks.heights * 3 * unit * (band.sigmas / band.steps).prod() ** (2 / 3))


def difference_of_gaussians(voxels: Floats, band: Filter) -> Floats:
    """Sampled every `band.steps` voxels."""
    narrow = gaussian(voxels, band.sigmas, band.steps)
    wide = gaussian(narrow, band.sigmas / band.steps * np.sqrt((band.surround or 1) ** 2 - 1))
    return np.asarray(np.subtract(*((narrow, wide) if band.sign > 0 else (wide, narrow)), out=narrow))


def noise_gain(band: Filter) -> float:
    """The response's deviation for white noise of deviation 1. The Hessian's is taken as its trace's."""
    return _noise_gain(tuple(band.sigmas), tuple(band.steps), band.surround)


@lru_cache(64)
def _noise_gain(sigmas: tuple[float, ...], steps: tuple[float, ...], surround: float | None) -> float:
    reach = int(4 * max(sigmas) * (surround or 1)) + 3
    offsets = np.arange(-reach, reach + 1) / np.array(sigmas)[:, None]
    narrow, wide = (np.exp(-0.5 * (offsets / k) ** 2) for k in (1, surround or 1))
    narrow, wide = (each / each.sum(axis=1, keepdims=True) for each in (narrow, wide))
    terms = np.array([narrow, wide * [[-1], [1], [1]]])
    if surround is None:
        terms = np.array([narrow] * 3)
        for axis, (sigma, step) in enumerate(zip(sigmas, map(int, steps), strict=True)):
            bend = np.roll(narrow[axis], step) + np.roll(narrow[axis], -step) - 2 * narrow[axis]
            terms[axis, axis] = bend * (sigma / step) ** 2
    # The filter is a sum of separable terms.
    return float(np.sqrt(np.einsum("iak,jak->ija", terms, terms).prod(axis=2).sum()))


@kernel
def _determinants(smooth: Floats, first: int, gain: np.float32, result: Floats) -> None:
    """Of the Hessian, where the volume curves down along every axis, and else 0. From slice `first` on."""
    depth, height, width = smooth.shape
    pitch, quarter, zero = width + 2, np.float32(0.25), np.float32(0)
    # Three slices at a time, each with a mirrored border, and flat so that one long loop serves.
    planes, line = np.empty((3, (height + 2) * pitch), np.float32), np.empty(height * pitch - 2, np.float32)
    for z in range(-2, len(result)):
        for y in range(height + 2):
            given = smooth[_mirrored(first + z + 1, depth), _mirrored(y - 1, height)]
            row = planes[(z + 1) % 3, y * pitch + 1 :]
            for x in range(width):
                row[x] = gain * given[x]
            planes[(z + 1) % 3, y * pitch], row[width] = (
                row[_mirrored(-1, width)],
                row[_mirrored(width, width)],
            )
        if z < 0:
            continue
        c, up, d = planes[(z - 1) % 3], planes[z % 3], planes[(z + 1) % 3]
        below, here, above = c[pitch:], up[pitch:], d[pitch:]
        a, down, b = below[pitch:], here[pitch:], above[pitch:]
        for x in range(len(line)):
            twice = here[x + 1] + here[x + 1]
            xx = twice - here[x] - here[x + 2]
            yy = twice - up[x + 1] - down[x + 1]
            zz = twice - below[x + 1] - above[x + 1]
            xy = quarter * (up[x + 2] + down[x] - up[x] - down[x + 2])
            xz = quarter * (below[x + 2] + above[x] - below[x] - above[x + 2])
            yz = quarter * (a[x + 1] + d[x + 1] - c[x + 1] - b[x + 1])
            minor = xx * yy - xy * xy
            determinant = zz * minor + ((xy + xy) * xz - xx * yz) * yz - yy * xz * xz
            line[x] = determinant if (xx > 0) & (minor > 0) & (determinant > _TINY) else zero
        for y in range(height):
            row, given = result[z, y], line[y * pitch :]
            for x in range(width):
                row[x] = given[x]


def peaks_of(response: Floats, band: Filter, least: float = 0.0) -> Peaks:
    """The maxima of the filter's response that are higher than `least`."""
    sigmas, cubed, found = band.sigmas / band.steps, band.surround is None, dict[int, Floats]()

    def search(part: slice) -> None:
        found[part.start] = _maxima(response, part.start, part.stop, least, sigmas, band.steps, cubed)

    in_parts(search, len(response), least=VOXELS_PER_THREAD // response[0].size)
    rows = np.concatenate([found[start] for start in sorted(found)])
    return Peaks(rows[:, :3] * band.steps, *rows[:, 3:].T.copy())


@kernel
def _maxima(
    response: Floats, first: int, last: int, least: float, sigmas: Floats, steps: Floats, cubed: bool
) -> Floats:
    """A row of z, y, x, height, roundness and noise gain for each maximum among its 26 neighbours."""
    depth, height, width = response.shape
    rows, count = np.empty((((last - first) // 2 + 1) * (height // 2 + 1) * (width // 2 + 1), 6)), 0
    near, bends, planes = np.empty(27), np.empty((3, 3)), response.reshape(depth, -1)
    words = np.zeros(height * width // 8 + 1, np.uint64)
    marks = words.view(np.uint8)
    for z in range(first, last):
        below, above = planes[_mirrored(z - 1, depth)], planes[_mirrored(z + 1, depth)]
        _mark_candidates(below, planes[z], above, width, np.float32(least), marks)
        for word in range(len(words)):
            if not words[word]:
                continue
            for index in range(8 * word, 8 * word + 8):
                if marks[index] and _is_highest(response, z, index // width, index % width, near):
                    row = rows[count]
                    row[0], row[1], row[2] = z, index // width, index % width
                    _refine(near, cubed, row)
                    row[4] = np.nan if cubed else _roundness(near, sigmas, bends)
                    row[5] = _gain_at_faces(row, response.shape, sigmas, steps)
                    count += 1
    return rows[:count].copy()


@inner
def _mark_candidates(
    below: Floats, here: Floats, above: Floats, width: int, least: np.float32, marks: Array
) -> None:
    """Rule out nearly all voxels of a flattened slice by their six nearest neighbours, without a branch."""
    tops, left, right, down = here[width:], here[width - 1 :], here[width + 1 :], here[2 * width :]
    under, over, inside = below[width:], above[width:], marks[width:]
    for i in range(len(down)):
        top = tops[i]
        beside = (top >= left[i]) & (top >= right[i]) & (top >= here[i]) & (top >= down[i])
        inside[i] = beside & (top >= under[i]) & (top >= over[i]) & (top > least)
    # At the slice's border, some of those were no neighbours.
    for start, stop, step in (
        (0, width, 1),
        (len(here) - width, len(here), 1),
        (0, len(here), width),
        (width - 1, len(here), width),
    ):
        for i in range(start, stop, step):
            marks[i] = (here[i] >= below[i]) & (here[i] >= above[i]) & (here[i] > least)


@inner
def _is_highest(response: Floats, z: int, y: int, x: int, near: Floats) -> bool:
    """Of equal voxels the first counts. If this is the highest, `near` gets the 27 voxels around it."""
    (depth, height, width), top = response.shape, response[z, y, x]
    # Mirrored at the faces, so that an object that is cut there still has a peak.
    columns = _mirrored(x - 1, width), x, _mirrored(x + 1, width)
    for k in (1, 0, 2):
        for j in (1, 0, 2):
            plane, row = _mirrored(z + k - 1, depth), _mirrored(y + j - 1, height)
            line = response[plane, row]
            for i in range(3):
                value = near[9 * k + 3 * j + i] = line[columns[i]]
                if value >= top and (value > top or (plane, row, columns[i]) < (z, y, x)):
                    return False
    return True


@inline
def _mirrored(index: int, length: int) -> int:
    return max(length - 1 - abs(length - 1 - abs(index)), 0)


@inner
def _refine(near: Floats, cubed: bool, row: Floats) -> None:
    """Move the row to the top of a parabola along each axis."""
    top = row[3] = np.cbrt(near[13]) if cubed else near[13]
    for axis, stride in enumerate(_STRIDES):
        before, after = near[13 - stride], near[13 + stride]
        if cubed:
            before, after = np.cbrt(before), np.cbrt(after)
        bend = max(2 * top - before - after, 1e-30)
        row[axis] += (after - before) / (2 * bend)
        row[3] += (after - before) ** 2 / (8 * bend)


@inner
def _roundness(near: Floats, sigmas: Floats, bends: Floats) -> float:
    for a, stride in enumerate(_STRIDES):
        bends[a, a] = max(2 * near[13] - near[13 - stride] - near[13 + stride], 1e-30) * sigmas[a] ** 2
        for b in range(a):
            both, one = stride + _STRIDES[b], _STRIDES[b] - stride
            twist = near[13 + one] + near[13 - one] - near[13 + both] - near[13 - both]
            bends[a, b] = twist / 4 * sigmas[a] * sigmas[b]
    zz, yy, xx, yz, xz, xy = bends[0, 0], bends[1, 1], bends[2, 2], bends[1, 0], bends[2, 0], bends[2, 1]
    determinant = zz * yy * xx + 2 * yz * xz * xy - zz * xy**2 - yy * xz**2 - xx * yz**2
    return float(3 * max(determinant, 0.0) ** (1 / 3) / (zz + yy + xx))


@inner
def _gain_at_faces(place: Floats, shape: tuple[int, int, int], sigmas: Floats, steps: Floats) -> float:
    """The part of a Gaussian that lies inside the volume averages fewer voxels than the whole."""
    gain = 1.0
    for axis in range(3):
        depth = (min(place[axis], shape[axis] - 1 - place[axis]) + 0.5 / steps[axis]) / sigmas[axis]
        if depth < _DEEP_INSIDE:
            gain *= math.sqrt(2 + 2 * math.erf(depth)) / (1 + math.erf(depth / math.sqrt(2)))
    return gain
