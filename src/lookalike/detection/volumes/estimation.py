"""The objects' polarity, and their extent along each axis, from a sample of the volumes."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np
import scipy

from lookalike.arrays import Floats
from lookalike.compiled import inner, kernel
from lookalike.detection.volumes.peaks import Filter, Peaks, difference_of_gaussians, noise_gain, peaks_of
from lookalike.imaging.filters import gaussian
from lookalike.imaging.sampling import trilinear
from lookalike.parallel import run_all

_SIGMAS = 2 ** np.arange(0, 5.6, 0.5)  # in pixels along x
_SEARCH_SURROUND = 1.6  # This makes the difference of Gaussians a Laplacian.
_CLEAR = 4.5  # Deviations of the noise, which few of its peaks reach.
_BETWEEN_SAMPLES = 0.8  # The voxel nearest to a peak has at least this share of its height.
_LEAST_SIGMA = 0.4  # voxels
_SIGMA_PER_EXTENT = 0.26  # A ball gives its greatest response near this.
_OPEN = 0.06  # Under this crowding, most of the volume shows the background alone.
_ROUNDS, _SETTLED = 3, 0.05  # The rounds end early once the sigmas change by less than this share.
_FLATNESS, _MOST_SMOOTHING = (0.1, 3.0), 0.75
_ENOUGH_OBJECTS = 150  # to tell the size by
_OFFSETS = np.linspace(0, 6, 49)  # along a profile, in sigmas
_ENOUGH = 60_000  # voxels for a statistic
_LEAST_FALL = 0.25  # The edge lies at least this share of the way up from the gap between neighbours.
_NEIGHBOURS = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.float32) / 4


class Spheroids(NamedTuple):
    sign: int
    extents: Floats  # the full width at half height in voxels, along z, y and x
    crowding: float  # the share of the volume that they fill
    signal_to_noise: float
    roundness: float = 1.0  # see `Peaks`
    grain: float = 1.0  # how many times the noise at their scale exceeds that of independent voxels


def voxel_noise(voxels: Floats) -> float:
    """The deviation of noise that is independent between voxels."""
    some = voxels[:: max(len(voxels) // 8, 1)]
    step = max(some.size // _ENOUGH, 1)
    residuals = np.abs(np.diff(some[:, 1::step] - some[:, :-1:step], axis=2)) / 2
    # A mean, as counts of few photons have a coarse median; and trimmed, as edges are no noise.
    return float(np.minimum(residuals, 4 * residuals.mean()).mean() * math.sqrt(math.pi / 2))


def estimate(
    sample: Sequence[Floats],
    z_scale: float | None,
    signs: Sequence[int],
    diameters: tuple[float, float] | None,
) -> Spheroids | None:
    """`z_scale` is the distance between slices in pixels. None if there is only noise."""
    noises, halves = zip(
        *run_all(lambda voxels: (voxel_noise(voxels), _halves(voxels)), list(sample)), strict=True
    )
    flatness = _flatness(halves[0], 1, 0.5) if z_scale is None else 1 / z_scale
    sigmas = _SIGMAS[min(sample[0].shape[1:]) > 8 * _SIGMAS]
    if diameters:
        sigmas = _SIGMA_PER_EXTENT * np.geomspace(
            *diameters, 1 + math.ceil(2 * math.log2(diameters[1] / diameters[0]))
        )
    bands = [
        Filter(1, np.maximum(sigma * np.array([flatness, 1, 1]), _LEAST_SIGMA), _SEARCH_SURROUND)
        for sigma in sigmas
    ]
    merits = np.zeros((len(bands), len(signs)))
    for voxels, noise in zip(sample, noises, strict=True):
        own, counts = np.stack(run_all(partial(_merits, voxels, noise, signs), bands), axis=1)
        merits += own
        if counts.flat[merits.argmax()] >= _ENOUGH_OBJECTS:
            break
    if not merits.any():
        return None
    size, polarity = divmod(int(merits.argmax()), len(signs))
    best = bands[size]._replace(sign=signs[polarity])
    objects = None
    for _ in range(_ROUNDS):
        # Half the usual smoothing shows the steepness of the edges, and not of the haze around them.
        flatness = _flatness(halves[0], max(best.sigmas[2] / 2, 1), flatness)
        if (measured := _measured(halves, noises, best, flatness)) is None:
            break
        objects, width = measured, measured.extents[2]
        if diameters:
            objects = objects._replace(extents=objects.extents * np.clip(width, *diameters) / width)
        used, best = best, best._replace(sigmas=np.maximum(_SIGMA_PER_EXTENT * objects.extents, _LEAST_SIGMA))
        if np.allclose(best.sigmas, used.sigmas, rtol=_SETTLED):
            break
    if objects is None or objects.crowding > _OPEN:
        return objects
    band = best._replace(surround=_SEARCH_SURROUND)
    grains = run_all(lambda each: _grain(*each, band), list(zip(sample, noises, strict=True)))
    return objects._replace(grain=max(float(np.median(grains)), 1))


def _grain(voxels: Floats, noise: float, band: Filter) -> float:
    # The lower quartile of a standard normal's magnitude is 0.319.
    seen = np.quantile(np.abs(_some(difference_of_gaussians(voxels, band))), 0.25) / 0.319
    return float(seen / (noise * noise_gain(band))) if noise else 1.0


def _some(values: Floats) -> Floats:
    """Enough for a statistic. An odd step does not keep to the same columns."""
    return values.ravel()[:: max(values.size // _ENOUGH, 1) | 1]


def _clear_peaks(response: Floats, band: Filter, noise: float) -> tuple[Peaks, Floats]:
    """The peaks that may stand clear of the response's noise, and their weights."""
    peaks = peaks_of(response, band, _BETWEEN_SAMPLES * _CLEAR * noise)
    return peaks, _weights(peaks, noise)


def _weights(peaks: Peaks, noise: float) -> Floats:
    clear = np.maximum(peaks.heights**2 - (_CLEAR * noise * peaks.noise_gain) ** 2, 0)
    weights = clear * peaks.roundness**4 / peaks.noise_gain**6
    # The few strongest weigh no more than the next, so that one bright bead or the vessel sets nothing.
    ranked = np.sort(weights[weights > 0])
    return np.asarray(np.minimum(weights, ranked[-1 - min(len(ranked) // 3, 3)]) if len(ranked) else weights)


def _merits(voxels: Floats, noise: float, signs: Sequence[int], band: Filter) -> Floats:
    """For each polarity: how well the filter suits the volume, and the number of peaks that say so."""
    response, merits = difference_of_gaussians(voxels, band._replace(sign=signs[0])), []
    noise *= noise_gain(band)
    for sign in signs:
        if sign != signs[0]:
            np.negative(response, out=response)
        _, weights = _clear_peaks(response, band, noise)
        total, most = weights.sum(), weights.max(initial=0)
        # Large objects count for more than small ones, or the texture within them would win.
        merits.append(((total - 0.9 * most) * band.sigmas[2] ** 1.5, total / (most or 1)))
    return np.array(merits).T


def _flatness(halves: tuple[Floats, Floats], sigma: float, guess: float) -> float:
    """The objects' extent in slices over that in pixels, from how the volume curves along z and across it.

    Products of the curvatures in two halves of the voxels hold none of the noise. Smoothing along z is
    limited, or the haze from objects that are out of focus would win.
    """
    sigmas = sigma * np.array([min(guess, _MOST_SMOOTHING), 1, 1])
    along, down, across = _curvature_products(*run_all(lambda half: gaussian(half, sigmas), list(halves)))
    if min(along, down + across) <= 0:
        return guess
    return float(np.clip(((down + across) / 2 / along) ** 0.25, *_FLATNESS))


@kernel
def _curvature_products(first: Floats, second: Floats) -> Floats:
    """The mean product of two volumes' second differences along z, y and x, away from the faces."""
    (depth, height, width), means = first.shape, np.zeros(3)
    p, q = first.reshape(-1), second.reshape(-1)
    for z in range(1, depth - 1):
        for axis, stride in enumerate((height * width, width, 1)):
            products = sum_a = sum_b = 0.0
            for y in range(1, height - 1):
                at = (z * height + y) * width + 1
                sums = _row_products(p[at - stride :], q[at - stride :], stride, width - 2)
                products, sum_a, sum_b = products + sums[0], sum_a + sums[1], sum_b + sums[2]
            # Slices may flicker, so this is a covariance within each.
            count = (height - 2) * (width - 2)
            means[axis] += (products - sum_a * sum_b / count) / count / (depth - 2)
    return means


@inner
def _row_products(first: Floats, second: Floats, stride: int, length: int) -> tuple[float, float, float]:
    products = sum_a = sum_b = 0.0
    p, pp, q, qq = first[stride:], first[2 * stride :], second[stride:], second[2 * stride :]
    for x in range(length):
        a, b = np.float64(first[x] + pp[x] - p[x] - p[x]), np.float64(second[x] + qq[x] - q[x] - q[x])
        products, sum_a, sum_b = products + a * b, sum_a + a, sum_b + b
    return products, sum_a, sum_b


def _halves(voxels: Floats) -> tuple[Floats, Floats]:
    """Two copies with independent noise, from the black and the white squares of a chessboard."""
    black, white = np.empty_like(voxels), voxels.copy()
    for plane, result in zip(voxels, black, strict=True):
        cv2.filter2D(plane, -1, _NEIGHBOURS, result)
    for squares in (np.s_[:, ::2, ::2], np.s_[:, 1::2, 1::2]):
        white[squares], black[squares] = black[squares], voxels[squares]
    return black, white


def _measured(
    sample: Sequence[tuple[Floats, Floats]], noises: Sequence[float], band: Filter, flatness: float
) -> Spheroids | None:
    """From the objects' mean profile within the slices."""
    seen = run_all(
        lambda n: _profile(*sample[n], noises[n] * noise_gain(band), band), list(range(len(sample)))
    )
    if not any(seen):
        return None
    profiles, counts, ratios, shapes = zip(*filter(None, seen), strict=True)
    profile = np.sum(profiles, axis=0)
    profile = scipy.ndimage.gaussian_filter1d(profile, 1.5, mode="mirror")
    # A rim may be brighter than the middle, and neighbours may keep the profile from falling to half.
    top = int(profile[:24].argmax())
    falling = np.minimum.accumulate(profile[top:])
    if falling[0] <= 0:
        return None
    edge = max(falling[0] / 2, falling[-1] + _LEAST_FALL * (falling[0] - falling[-1]))
    width = max(2 * band.sigmas[2] * float(np.interp(-edge, -falling, _OFFSETS[top:])), 1)
    extents = np.array([np.clip(flatness * width, 1, len(sample[0][0])), width, width])
    filled = sum(counts) * math.pi / 6 * extents.prod() / sum(half.size for half, _ in sample)
    return Spheroids(band.sign, extents, float(filled), float(np.median(ratios)), float(np.mean(shapes)))


def _profile(
    locating: Floats, measuring: Floats, noise: float, band: Filter
) -> tuple[Floats, int, float, float] | None:
    """The objects' summed profile, their number, their signal to noise and their roundness.

    They are located in one half of the voxels and measured in the other. In the same voxels, the noise that
    helped to make each peak would make it look narrower.
    """
    peaks, weights = _clear_peaks(difference_of_gaussians(locating, band), band, 1.2 * noise)
    if not weights.any():
        return None
    usual = float(np.average(peaks.heights, weights=weights))
    chosen = np.argsort(-weights)[: min(_ENOUGH_OBJECTS, np.count_nonzero(weights))]
    turns = np.arange(8) * np.pi / 4
    rays = np.column_stack([np.sin(turns), np.cos(turns)]) * band.sigmas[2]
    levels = band.sign * _along_rays(measuring, peaks.places[chosen], rays, _OFFSETS)
    # The background is that of the darker rays, which meet no neighbour.
    far = np.sort(levels[:, :, 24:].mean(axis=2), axis=1)[:, 1]
    clearness = (weights > 0) * (peaks.heights / peaks.noise_gain**3) ** 2
    return (
        (weights[chosen] / peaks.heights[chosen] ** 2) @ (levels.mean(axis=1) - far[:, None]),
        int(((weights > 0) & (peaks.heights > 0.3 * usual)).sum()),
        usual / max(noise, 1e-6 * usual),
        float(np.average(peaks.roundness, weights=clearness)),
    )


@kernel
def _along_rays(voxels: Floats, places: Floats, rays: Floats, offsets: Floats) -> Floats:
    """The levels at each offset along each ray, in the slice through each place. The faces are mirrors."""
    levels, (_, height, width) = np.empty((len(places), len(rays), len(offsets))), voxels.shape
    for n in range(len(places)):
        for ray in range(len(rays)):
            for step, offset in enumerate(offsets):
                y, x = places[n, 1] + offset * rays[ray, 0], places[n, 2] + offset * rays[ray, 1]
                y, x = height - 1 - abs(height - 1 - abs(y)), width - 1 - abs(width - 1 - abs(x))
                levels[n, ray, step] = trilinear(voxels, (places[n, 0], y, x))
    return levels
