"""The default detector."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from lookalike.arrays import Array, Floats
from lookalike.detection.contract import Detector, Finder


@dataclass(frozen=True, kw_only=True)
class Blobs(Detector):
    """Round or oval objects of about one size."""

    polarity: Literal["auto", "bright", "dark"] = "auto"

    def prepare(self, sample: Sequence[Array], diameter: float | None) -> Finder:
        size = diameter or 9.0
        sign = 1 if self.polarity == "dark" else -1

        def find(image: Array) -> Floats:
            response = sign * ndimage.gaussian_laplace(image.astype(float), size / 3.5)
            y, x = np.nonzero((response == ndimage.maximum_filter(response, 5)) & (response > response.std()))
            return np.column_stack([x, y, np.tile([size, size, 0.0], (len(x), 1)), image[y, x]])

        return Finder(find, {"method": "blobs", "diameter": size, "polarity": self.polarity})
