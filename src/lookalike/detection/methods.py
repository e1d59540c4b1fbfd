"""The detection methods by name."""

from collections.abc import Callable
from typing import TypeAlias

from numpy.typing import ArrayLike

from lookalike.arrays import Array
from lookalike.detection.blobs import Blobs
from lookalike.detection.contract import Detector
from lookalike.detection.custom import Custom
from lookalike.errors import InputError

DetectMethod: TypeAlias = str | Detector | Callable[[Array], ArrayLike]

METHODS: dict[str, type[Detector]] = {"auto": Blobs, "blobs": Blobs}


def resolve(method: DetectMethod) -> Detector:
    if isinstance(method, Detector):
        return method
    if isinstance(method, type) and issubclass(method, Detector):
        return method()
    if callable(method) and not isinstance(method, type):
        return Custom(method)
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]()
    raise InputError(f"There is no detection method {method!r}; choose from {', '.join(METHODS)}.")
