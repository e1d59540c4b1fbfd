"""EM/MPM (Comer and Delp 2000): label each pixel with the class it most probably has.

Classes are Gaussian in grey level, and a Potts prior makes neighbours agree. A Gibbs sampler estimates
each pixel's class probabilities (MPM), from which the classes' means and variances are refitted (EM).
"""

from typing import NamedTuple

import numpy as np

from lookalike.arrays import Array, Floats, Ints
from lookalike.compiled import kernel

LEVELS = 256
_LEAST_SPREAD = 0.015 * LEVELS  # Or a class would collapse onto a mask or a clipped background.


class Levels(NamedTuple):
    """Grey values mapped to 0 to 255, so that likelihoods are looked up."""

    pixels: Array
    low: float
    step: float


class Sampler(NamedTuple):
    beta: float
    iterations: int
    sweeps: int
    seed: int
    shared_variance: bool


def to_levels(image: Floats) -> Levels | None:
    """None for a flat image. A few hot or dead pixels do not set the range."""
    stride = int(np.sqrt(image.size / 100_000)) | 1
    low, high = np.quantile(image[::stride, ::stride], [0.0005, 0.9995]).tolist()
    if not high > low:
        low, high = float(image.min()), float(image.max())
    if not high > low:
        return None
    step = (high - low) / (LEVELS - 1)
    return Levels(np.clip((image - low) / step + 0.5, 0, LEVELS - 1).astype(np.uint8), low, step)


def first_means(levels: Levels, classes: int) -> Floats:
    """The class means of least variance within classes (Otsu's criterion), by dynamic programming."""
    counts = np.bincount(levels.pixels.ravel(), minlength=LEVELS)
    mass, moment = (
        np.append(0, np.cumsum(part, dtype=float)) for part in (counts, counts * np.arange(LEVELS))
    )
    size, total = mass - mass[:, None], moment - moment[:, None]  # [a, b] covers the levels a to b - 1
    merit = np.where(np.tri(LEVELS + 1, dtype=bool), -np.inf, total**2 / np.maximum(size, 1))
    best, choices = merit[0], []
    for _ in range(classes - 1):
        choices.append((best[:, None] + merit).argmax(axis=0))
        best = (best[:, None] + merit).max(axis=0)
    cuts = [LEVELS]
    for choice in reversed(choices):
        cuts.insert(0, int(choice[cuts[0]]))
    starts, stops = np.array([0, *cuts[:-1]]), np.array(cuts)
    held = size[starts, stops]
    return np.asarray(np.where(held > 0, total[starts, stops] / np.maximum(held, 1), (starts + stops) / 2))


def segment(levels: Levels, means: Floats, sampler: Sampler) -> Array:
    """Each pixel's class, from 0 for the darkest. Sampling starts from the nearest of the `means`."""
    pixels, classes, grey = levels.pixels, len(means), np.arange(LEVELS)
    nearest = np.abs(grey[:, None] - means).argmin(axis=1).astype(np.uint8)
    labels = np.pad(nearest[pixels], 1, constant_values=classes)  # The frame has a class of its own.
    seen = np.eye(classes)[nearest] * np.bincount(pixels.ravel(), minlength=LEVELS)[:, None]
    state = np.random.default_rng(sampler.seed).integers(1, 2**63, 1, dtype=np.uint64)
    bonus = np.exp(sampler.beta * np.arange(5))
    visits, room = np.zeros((*pixels.shape, classes), np.uint8), np.empty(classes)
    for iteration in range(sampler.iterations + 1):
        means, likelihood = _refit(seen, means, sampler.shared_variance)
        seen, last = np.zeros((LEVELS, classes)), iteration == sampler.iterations
        # The last round gives the labels, and runs longer for steadier marginals.
        for _ in range(sampler.sweeps * (3 if last else 1)):
            _sweep(pixels, labels, likelihood, bonus, state, seen, visits, last, room)
    return np.asarray(np.argsort(np.argsort(means)).astype(np.uint8)[visits.argmax(axis=2)])


def _refit(seen: Floats, means: Floats, shared: bool) -> tuple[Floats, Floats]:
    """The M step: new means, and the likelihood of each level in each class. An empty class stays put."""
    grey, counts = np.arange(LEVELS)[:, None], seen.sum(axis=0)
    means = np.where(counts > 0, (grey * seen).sum(axis=0) / np.maximum(counts, 1), means)
    variance = np.maximum(((grey - means) ** 2 * seen).sum(axis=0) / np.maximum(counts, 1), _LEAST_SPREAD**2)
    if shared:
        variance[:] = variance @ counts / counts.sum()
    logs = -0.5 * ((grey - means) ** 2 / variance + np.log(variance))
    return means, np.exp(logs - logs.max(axis=1, keepdims=True))


@kernel
def _sweep(
    pixels: Array,
    labels: Array,
    likelihood: Floats,
    bonus: Floats,
    state: Ints,
    seen: Floats,
    visits: Array,
    counting: bool,
    cumulative: Floats,
) -> None:
    """Draw each pixel's class given its level and its four neighbours."""
    random, classes = state[0], len(cumulative)
    for row in range(pixels.shape[0]):
        above, here, below = labels[row], labels[row + 1], labels[row + 2]
        for col in range(pixels.shape[1]):
            level, total = pixels[row, col], 0.0
            up, down, left, right = above[col + 1], below[col + 1], here[col], here[col + 2]
            for label in range(classes):
                alike = (up == label) + (down == label) + (left == label) + (right == label)
                total += likelihood[level, label] * bonus[np.uint64(alike)]
                cumulative[label] = total
            # Marsaglia's xorshift: each frame has its own stream, whichever thread it runs on.
            random ^= random << np.uint64(13)
            random ^= random >> np.uint64(7)
            random ^= random << np.uint64(17)
            draw, drawn = np.int64(random >> np.uint64(11)) * 2.0**-53 * total, 0
            while drawn < classes - 1 and cumulative[drawn] <= draw:
                drawn += 1
            here[col + 1] = drawn
            seen[level, drawn] += 1
            if counting:
                visits[row, col, drawn] += 1
    state[0] = random
