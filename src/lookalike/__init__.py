"""Find and follow crowded objects that all look the same through an image sequence."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lookalike.errors import InputError, LookalikeWarning

if TYPE_CHECKING:
    from lookalike.detection.blobs import Blobs
    from lookalike.linking.auto import Adaptive
    from lookalike.linking.batch import link
    from lookalike.linking.stream import Linker
    from lookalike.pipeline import detect, track
    from lookalike.scoring.scores import Scores, score
    from lookalike.simulation.simulate import Simulation, simulate

__version__ = "0.1.0"

__all__ = [
    "Adaptive",
    "Blobs",
    "InputError",
    "Linker",
    "LookalikeWarning",
    "Scores",
    "Simulation",
    "detect",
    "link",
    "score",
    "simulate",
    "track",
]

# Loaded on first use, so that the command line starts without any numerical library.
_HOMES = {
    "Adaptive": "linking.auto",
    "Blobs": "detection.blobs",
    "Linker": "linking.stream",
    "EmMpm": "detection.em_mpm",
    "Greedy": "linking.kalman.greedy",
    "Nearest": "linking.kalman.nearest",
    "Hungarian": "linking.kalman.hungarian",
    "TpsRpm": "linking.kalman.tps_rpm",
    "Groupwise": "linking.kalman.groupwise",
    "Forest": "linking.forest",
    "Threshold": "detection.threshold",
    "Log": "detection.log",
    "DualEllipse": "detection.dual_ellipse",
    "Masks": "detection.masks",
    "Scores": "scoring.scores",
    "Simulation": "simulation.simulate",
    "detect": "pipeline",
    "link": "linking.batch",
    "score": "scoring.scores",
    "simulate": "simulation.simulate",
    "track": "pipeline",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'lookalike' has no attribute {name!r}")
        return getattr(import_module(f"lookalike.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
