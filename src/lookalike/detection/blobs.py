"""The default detector: round or oval objects of about one size."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from lookalike.arrays import Array, Floats
from lookalike.detection.appearance import INDISTINCT, Appearance
from lookalike.detection.calibration import find_like, learn_appearance
from lookalike.detection.coatings import find_cores, learn_core
from lookalike.detection.contract import Detector, Finder
from lookalike.detection.outlines import INTENSITY
from lookalike.detection.views import as_float
from lookalike.errors import InputError, LookalikeWarning

logger = logging.getLogger("lookalike")

_SIGNS = {"auto": (1, -1), "bright": (1,), "dark": (-1,)}
_SMALLEST_DIAMETER = 2
_ENOUGH_OBJECTS = 30
_NOTHING = np.empty((0, INTENSITY + 1))


@dataclass(frozen=True, kw_only=True)
class Blobs(Detector):
    """Round or oval objects of about one size, sparse or touching, plain or coated.

    Parameters
    ----------
    polarity
        Whether the objects are brighter or darker than what surrounds them. A coating counts as part of
        its object, so a fibre with a dark coating is "dark".
    """

    polarity: Literal["auto", "bright", "dark"] = "auto"

    def __post_init__(self) -> None:
        if self.polarity not in tuple(_SIGNS):
            raise InputError(f"There is no polarity {self.polarity!r}; choose from {', '.join(_SIGNS)}.")

    def prepare(self, sample: Sequence[Array], diameter: float | None) -> Finder:
        if diameter is not None and not _SMALLEST_DIAMETER <= diameter <= max(sample[0].shape):
            raise InputError(
                f"The diameter is {diameter:g}; give it in pixels, from {_SMALLEST_DIAMETER} up to the "
                f"size of the image ({max(sample[0].shape)})."
            )
        radius, signs = diameter / 2 if diameter else None, _SIGNS[self.polarity]
        images, usual = _learn([as_float(image) for image in sample], radius, signs)
        core = learn_core(images, usual) if usual else None

        def find(image: Array) -> Floats:
            pixels = as_float(image)
            if usual:
                outlines = find_like(usual, pixels)
                return (find_cores(core, pixels, outlines) if core else outlines)[:, : INTENSITY + 1]
            alone = learn_appearance([pixels], radius, signs)
            return alone.find(pixels)[:, : INTENSITY + 1] if alone else _NOTHING

        settings: dict[str, Any] = {"method": "blobs", "diameter": diameter, "polarity": self.polarity}
        if usual is None:
            logger.info("The sampled frames show no objects, so each frame is judged alone.")
            return Finder(find, settings)
        settings |= {
            "diameter": diameter or round(2 * usual.probe.radius, 2),
            "polarity": "bright" if usual.probe.sign > 0 else "dark",
            "coated": core is not None,
            "edge_contrast": float(f"{usual.contrast:.3g}"),
            "estimated": ["diameter"] * (diameter is None) + ["polarity"] * (self.polarity == "auto"),
        }
        coating = " with their coating" if core else ""
        logger.info(
            "Objects are %s and about %.1f px across%s.",
            settings["polarity"],
            2 * usual.probe.radius,
            coating,
        )
        if (core.appearance if core else usual).quality < INDISTINCT:
            warnings.warn(
                "The objects barely stand out from their surroundings, so expect misses and false alarms. "
                "Check them on an image; giving the diameter may help.",
                LookalikeWarning,
                stacklevel=3,
            )
        return Finder(find, settings)


def _learn(
    sample: list[Floats], radius: float | None, signs: Sequence[int]
) -> tuple[list[Floats], Appearance | None]:
    """The frames used, and the result. Two do for a crowd: inner ones, as a scan often ends blank."""
    if len(sample) > 4:
        few = [sample[len(sample) // 3], sample[2 * len(sample) // 3]]
        usual = learn_appearance(few, radius, signs)
        if usual and usual.count >= _ENOUGH_OBJECTS:
            return few, usual
    return sample, learn_appearance(sample, radius, signs)
