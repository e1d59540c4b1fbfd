"""Bodies that move between walls and meet each other. Lengths are in spacings."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.spatial import cKDTree

from lookalike.arrays import Array, Floats
from lookalike.simulation.packing import packed

_SUBSTEPS = 6


class Arena(NamedTuple):
    size: Floats
    axes: Floats  # (objects, 2): full length and width
    angles: Floats  # (frames, objects)


def colliding(rng: Generator, count: int, frames: int, step: float) -> tuple[Floats, Arena]:
    """Elastic discs of equal mass, which cover a ninth of the floor."""
    radii = 0.44 * rng.uniform(0.9, 1.1, count)
    size = np.sqrt(5.5 * count * np.array([4 / 3, 3 / 4])) + 1
    places = _as_complex(packed(rng, count, size - 1, 1.1) + 0.5)
    velocity = step * np.exp(2j * np.pi * rng.random(count))
    paths = np.empty((frames, count), complex)
    for frame in range(frames):
        paths[frame] = places
        for _ in range(_SUBSTEPS):
            places += velocity / _SUBSTEPS
            _bounce(places, velocity, size, 0.5)
            for i, j in cKDTree(_as_points(places)).query_pairs(1.0, output_type="ndarray"):
                apart = places[j] - places[i]
                closing = ((velocity[i] - velocity[j]) * apart.conjugate()).real
                if closing > 0 and abs(apart) < radii[i] + radii[j]:
                    impulse = closing * apart / abs(apart) ** 2
                    velocity[i], velocity[j] = velocity[i] - impulse, velocity[j] + impulse
    return _as_points(paths), Arena(size, np.column_stack([2 * radii] * 2), np.zeros((frames, count)))


def swimming(rng: Generator, count: int, frames: int, step: float) -> tuple[Floats, Arena]:
    """Swimmers that take no notice of each other. 300 of them have a view of 708 x 532 pixels."""
    size = np.array([708, 532]) / 16 * max(count / 300, 0.04) ** 0.5
    axes = np.array([28, 10]) / 16 * rng.uniform(0.92, 1.08, (count, 2))
    places = _as_complex(1 + rng.random((count, 2)) * (size - 2))
    speed, heading = step * rng.uniform(0.6, 1.4, count), 2 * np.pi * rng.random(count)
    turning = np.zeros(count)
    paths, angles = np.empty((frames, count), complex), np.empty((frames, count))
    for frame in range(frames):
        paths[frame], angles[frame] = places, heading
        turning = 0.8 * turning + rng.normal(0, 0.04, count)
        points = _as_points(places)
        inwards = _as_complex(np.maximum(2.2 - points, 0) - np.maximum(points - size + 2.2, 0))
        away = np.angle(inwards * np.exp(-1j * heading))
        heading = heading + turning + np.clip(away, -1, 1) * np.minimum(2.5 * speed * np.abs(inwards), 0.6)
        moved = places + speed * rng.normal(1, 0.1, count) * np.exp(1j * heading)
        places = _as_complex(np.clip(_as_points(moved), 0.6, size - 0.6))
    return _as_points(paths), Arena(size, axes, angles)


def _bounce(places: Array, velocity: Array, size: Floats, margin: float) -> None:
    for place, speed, side in ((places.real, velocity.real, size[0]), (places.imag, velocity.imag, size[1])):
        speed[((place < margin) & (speed < 0)) | ((place > side - margin) & (speed > 0))] *= -1


def _as_complex(points: Floats) -> Array:
    return np.asarray(points[..., 0] + 1j * points[..., 1])


def _as_points(places: Array) -> Floats:
    return np.stack([places.real, places.imag], axis=-1)
