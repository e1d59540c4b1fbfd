"""The settings that all Kalman methods share."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from lookalike.checks import require_number
from lookalike.linking.contract import LinkMethod, Links, Sequence
from lookalike.linking.kalman.step import Pairs, Step
from lookalike.linking.kalman.tracker import Noise, follow


@dataclass(frozen=True, kw_only=True)
class KalmanMethod(LinkMethod):
    """Base of the Kalman methods.

    Parameters
    ----------
    initial_variance, process_noise, observation_noise : float
        The diagonals of the first state covariance, of Q and of R. Only their ratios matter.
    """

    windowed = False  # The filter holds one frame at a time, so windows would save nothing.
    initial_variance: float = 1e3
    process_noise: float = 1e-3
    observation_noise: float = 1e-3

    def __post_init__(self) -> None:
        for name in ("initial_variance", "process_noise", "observation_noise"):
            require_number(self, name, above=0)

    def _link(self, sequence: Sequence, memory: dict[str, Any]) -> Links:
        noise = Noise(self.initial_variance, self.process_noise, self.observation_noise)
        return follow(sequence, noise, self._associate, memory)

    @abstractmethod
    def _associate(self, step: Step) -> Pairs:
        """Match predictions to observations, one to one."""
