"""Find and follow crowded objects that all look the same through an image sequence."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lookalike.errors import InputError, LookalikeWarning

if TYPE_CHECKING:
    from lookalike.analysis.fibres import FibreMeasures, measure_fibres
    from lookalike.analysis.motility import Motility, measure_motility
    from lookalike.curves.follow import follow_curve
    from lookalike.detection.blobs import Blobs
    from lookalike.detection.dual_ellipse import DualEllipse
    from lookalike.detection.em_mpm import EmMpm
    from lookalike.detection.learned import Learned
    from lookalike.detection.log import Log
    from lookalike.detection.masks import Masks
    from lookalike.detection.threshold import Threshold
    from lookalike.exporting import export
    from lookalike.io.frames import open_frames
    from lookalike.io.table_files import read_table
    from lookalike.linking.auto import Adaptive
    from lookalike.linking.batch import link
    from lookalike.linking.famnet import Famnet
    from lookalike.linking.forest import Forest
    from lookalike.linking.kalman.greedy import Greedy
    from lookalike.linking.kalman.groupwise import Groupwise
    from lookalike.linking.kalman.hungarian import Hungarian
    from lookalike.linking.kalman.nearest import Nearest
    from lookalike.linking.kalman.tps_rpm import TpsRpm
    from lookalike.linking.stream import Linker
    from lookalike.linking.tensor import Tensor
    from lookalike.pipeline import detect, track
    from lookalike.report.film import render
    from lookalike.scoring.scores import Scores, score
    from lookalike.scoring.sparsity import sparsity
    from lookalike.simulation.simulate import Simulation, simulate
    from lookalike.training import train

__version__ = "0.1.0"

__all__ = [
    "Adaptive",
    "Blobs",
    "DualEllipse",
    "EmMpm",
    "Famnet",
    "FibreMeasures",
    "Forest",
    "Greedy",
    "Groupwise",
    "Hungarian",
    "InputError",
    "Learned",
    "Linker",
    "Log",
    "LookalikeWarning",
    "Masks",
    "Motility",
    "Nearest",
    "Scores",
    "Simulation",
    "Tensor",
    "Threshold",
    "TpsRpm",
    "detect",
    "export",
    "follow_curve",
    "link",
    "measure_fibres",
    "measure_motility",
    "open_frames",
    "read_table",
    "render",
    "score",
    "simulate",
    "sparsity",
    "track",
    "train",
]

# Loaded on first use, so that the command line starts without any numerical library.
_HOMES = {
    "Adaptive": "linking.auto",
    "Blobs": "detection.blobs",
    "DualEllipse": "detection.dual_ellipse",
    "EmMpm": "detection.em_mpm",
    "Famnet": "linking.famnet",
    "FibreMeasures": "analysis.fibres",
    "Forest": "linking.forest",
    "Greedy": "linking.kalman.greedy",
    "Groupwise": "linking.kalman.groupwise",
    "Hungarian": "linking.kalman.hungarian",
    "Learned": "detection.learned",
    "Linker": "linking.stream",
    "Log": "detection.log",
    "Masks": "detection.masks",
    "Motility": "analysis.motility",
    "Nearest": "linking.kalman.nearest",
    "Scores": "scoring.scores",
    "Simulation": "simulation.simulate",
    "Tensor": "linking.tensor",
    "Threshold": "detection.threshold",
    "TpsRpm": "linking.kalman.tps_rpm",
    "detect": "pipeline",
    "export": "exporting",
    "follow_curve": "curves.follow",
    "link": "linking.batch",
    "measure_fibres": "analysis.fibres",
    "measure_motility": "analysis.motility",
    "open_frames": "io.frames",
    "read_table": "io.table_files",
    "render": "report.film",
    "score": "scoring.scores",
    "simulate": "simulation.simulate",
    "sparsity": "scoring.sparsity",
    "track": "pipeline",
    "train": "training",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'lookalike' has no attribute {name!r}")
        return getattr(import_module(f"lookalike.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
