"""The detection methods by name."""

from collections.abc import Callable
from typing import TypeAlias, cast

from numpy.typing import ArrayLike

from lookalike.arrays import Array
from lookalike.detection.contract import Detector
from lookalike.detection.custom import Custom
from lookalike.naming import by_name

DetectMethod: TypeAlias = str | Detector | Callable[[Array], ArrayLike]

METHODS = {
    "auto": "detection.blobs.Blobs",
    "blobs": "detection.blobs.Blobs",
    "threshold": "detection.threshold.Threshold",
    "log": "detection.log.Log",
    "dual-ellipse": "detection.dual_ellipse.DualEllipse",
    "masks": "detection.masks.Masks",
    "em-mpm": "detection.em_mpm.EmMpm",
    "learned": "detection.learned.Learned",
}


def resolve(method: DetectMethod) -> Detector:
    if isinstance(method, Detector):
        return method
    if isinstance(method, type) and issubclass(method, Detector):
        return method()
    if callable(method) and not isinstance(method, type):
        return Custom(method)
    return cast(Detector, by_name(method, METHODS, "detection"))
