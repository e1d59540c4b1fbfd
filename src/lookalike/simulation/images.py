"""Pictures of simulated objects, drawn one at a time."""

from collections.abc import Sequence
from typing import overload

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from lookalike.arrays import Array


class Images(Sequence[Array]):
    """8-bit frames of bright discs, with blur, grain, uneven light and drifting brightness.

    `objects` has `frame, x, y, major, intensity`, in frame order.
    """

    def __init__(self, objects: pd.DataFrame, shape: tuple[int, int], count: int, seed: int) -> None:
        self._discs = objects[["x", "y", "major", "intensity"]].to_numpy()
        self._starts = np.searchsorted(objects["frame"], np.arange(count + 1))
        self._shape, self._seed = shape, seed

    def __len__(self) -> int:
        return len(self._starts) - 1

    @overload
    def __getitem__(self, index: int) -> Array: ...
    @overload
    def __getitem__(self, index: slice) -> list[Array]: ...
    def __getitem__(self, index: int | slice) -> Array | list[Array]:
        chosen = range(len(self))[index]
        return self._draw(chosen) if isinstance(chosen, int) else [self._draw(frame) for frame in chosen]

    def _draw(self, frame: int) -> Array:
        height, width = self._shape
        x, y, diameter, intensity = self._discs[self._starts[frame] : self._starts[frame + 1]].T[
            ..., None, None
        ]
        reach = int(diameter.max(initial=0) / 2) + 2
        window = np.arange(-reach, reach + 1)
        cols, rows = np.broadcast_arrays(x.astype(int) + window, y.astype(int) + window[:, None])
        cover = np.clip(diameter / 2 + 0.5 - np.hypot(cols - x, rows - y), 0, 1)
        drawn = (cover > 0) & (cols >= 0) & (cols < width) & (rows >= 0) & (rows < height)
        background = 60.0
        image = np.zeros(self._shape)
        np.maximum.at(image, (rows[drawn], cols[drawn]), (cover * (intensity - background))[drawn])
        light = np.linspace(0.88, 1.08, width) * (1 + 0.06 * np.sin(frame / 9))
        grain = np.random.default_rng([self._seed, frame]).normal(0, 7, self._shape)
        picture: Array = np.clip((gaussian_filter(image, 0.9) + background) * light + grain, 0, 255)
        return picture.round().astype(np.uint8)
