"""What every detection method provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from lookalike.arrays import Array, Floats
from lookalike.detection.regions import Regions


@dataclass(frozen=True)
class Finder:
    """A method made ready for one sequence.

    `find` maps a grey image to rows of x, y and `tables.SHAPE_COLUMNS`, or to `Regions`.
    It runs on many threads at once if `threaded`, and else on the caller's, in frame order.
    `settings` is JSON data: the method's name and everything that was given or estimated.
    """

    find: Callable[[Array], Floats | Regions]
    settings: dict[str, Any]
    threaded: bool = True
    finish: Callable[[], None] | None = None  # Called after the last frame.
    extra_columns: tuple[str, ...] = ()  # Names of further columns in each row.


class Detector(ABC):
    """The settings of a method."""

    # Whether the method is given frames without their static background, unless the user says which.
    _picks_background: ClassVar[bool] = False
    # False if the objects do not come from grey levels, which must then be left as they are.
    _reads_levels: ClassVar[bool] = True
    # Whether each ellipse's box is added to the table.
    _gives_boxes: ClassVar[bool] = False

    @abstractmethod
    def prepare(self, sample: Sequence[Array], diameter: float | None) -> Finder:
        """Estimate from a sample of frames whatever was not given."""
