"""What every detection method provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from lookalike.arrays import Array, Floats


@dataclass(frozen=True)
class Finder:
    """A method made ready for one sequence.

    `find` maps a grey image to rows of x, y and `tables.SHAPE_COLUMNS`.
    It runs on many threads at once if `threaded`, and else on the caller's, in frame order.
    `settings` is JSON data: the method's name and everything that was given or estimated.
    """

    find: Callable[[Array], Floats]
    settings: dict[str, Any]
    threaded: bool = True


class Detector(ABC):
    """The settings of a method."""

    @abstractmethod
    def prepare(self, sample: Sequence[Array], diameter: float | None) -> Finder:
        """Estimate from a sample of frames whatever was not given."""
