"""The probability that a peak is an object, from a mixture of noise and objects fitted to a volume's peaks.

Noise makes peaks whose heights are those of the maxima of a Gaussian random field. The objects' heights
scatter by a share of their mean, and the mean falls exponentially with depth, as light does.
"""

import math

import numpy as np

from lookalike.arrays import Floats
from lookalike.compiled import inner, kernel

# The maxima of smooth Gaussian noise in three dimensions have about this mean and spread, in its deviations.
_NOISE_MEAN, _NOISE_SPREAD = 1.9, 0.72
_CLEAR = 5.5  # Deviations. Noise reaches this about once in 100,000 peaks.
_FAINTEST = 4.0  # Deviations. Objects whose mean is lower could not be told from noise.
_LEAST_SCATTER = 0.1  # of the objects' heights, as a share
_ROUNDS = 12
_SETTLED = 1e-3  # The fit ends once a round changes less than this share of the objects.


def object_probabilities(heights: Floats, depths: Floats, gains: Floats, white_noise: float) -> Floats:
    """`depths` run from 0 to 1, and `gains` scale the noise at each peak.

    `white_noise` is the response's deviation if voxels have independent noise. A textured background or
    noise that was smoothed has more, which the fit finds.
    """
    noise = max(white_noise, 1e-4 * heights.max(initial=0), 1e-30)
    if not (heights > _CLEAR * noise * gains).any():
        return np.zeros(len(heights))
    bright = np.sort(heights[heights > min(_CLEAR * noise, 0.99 * heights.max())])
    faintest = max(_FAINTEST * noise * gains.min(), 0.3 * bright[round(0.9 * (len(bright) - 1))])
    real = np.asarray(heights > faintest, float)
    _fit(heights, np.log(heights), np.ascontiguousarray(depths), gains, noise, real)
    return real


@kernel
def _fit(heights: Floats, logs: Floats, depths: Floats, gains: Floats, white: float, real: Floats) -> None:
    """Expectation maximisation, from a first guess in `real` to the probabilities in its place."""
    means = np.empty(len(heights))
    for _ in range(_ROUNDS):
        count, level = _fit_fading(logs, depths, real, means)
        false, power, excess, change = len(real) - count, 0.0, 0.0, 0.0
        for n in range(len(real)):
            power += (1 - real[n]) * (heights[n] / gains[n]) ** 2
        seen = math.sqrt(power / (max(false, 0) + 1e-9) / (_NOISE_MEAN**2 + _NOISE_SPREAD**2))
        noise = max(min(seen, level / (2 * _CLEAR)), white)
        for n in range(len(real)):
            excess += real[n] * ((heights[n] - means[n]) ** 2 - (noise * gains[n]) ** 2) / means[n] ** 2
        scatter = math.sqrt(min(max(excess / count, _LEAST_SCATTER**2), 0.5**2))
        for n in range(len(real)):
            ratio = _noise_over_object(
                heights[n], max(means[n], _FAINTEST * noise), scatter, noise * gains[n]
            )
            probability = 1 / (1 + ratio * (false + 0.1) / (count + 0.1))
            change, real[n] = change + abs(probability - real[n]), probability
        if change < _SETTLED * count:
            break


@inner
def _fit_fading(logs: Floats, depths: Floats, real: Floats, means: Floats) -> tuple[float, float]:
    """Fill in the objects' mean height at each peak's depth. Returns their number and their usual height."""
    count, middle, level = 1e-9, 0.0, 0.0
    for n in range(len(real)):
        count, middle, level = count + real[n], middle + real[n] * depths[n], level + real[n] * logs[n]
    # The spread does not start at 0, which keeps a few objects at one depth from setting a slope.
    middle, level, trend, spread = middle / count, level / count, 0.0, 0.3
    for n in range(len(real)):
        trend += real[n] * (depths[n] - middle) * logs[n]
        spread += real[n] * (depths[n] - middle) ** 2
    for n in range(len(real)):
        means[n] = math.exp(level + trend / spread * (depths[n] - middle))
    return count, math.exp(level)


@inner
def _noise_over_object(height: float, mean: float, scatter: float, noise: float) -> float:
    """The likelihood ratio. No peak is too high for an object, or too low for noise."""
    spread = math.sqrt((scatter * mean) ** 2 + noise**2)
    as_object = -0.5 * (min(height - mean, 0) / spread) ** 2
    as_noise = -0.5 * (max(height / noise - _NOISE_MEAN, 0) / _NOISE_SPREAD) ** 2
    return math.exp(min(max(as_noise - as_object, -100), 100)) * spread / (_NOISE_SPREAD * noise)
