"""The one Kalman filter: constant velocity, for any number of objects at once."""

from dataclasses import dataclass

import numpy as np

from lookalike.arrays import Array, Floats, Ints


@dataclass
class Filters:
    """One filter per row. Velocities are per step, a step being whatever `predict` last covered.

    All noise is isotropic, so the axes share one 2 x 2 covariance. `covariance` holds its three
    entries: position, position with velocity, and velocity.
    """

    position: Floats  # (n, dims)
    velocity: Floats  # (n, dims)
    covariance: Floats  # (n, 3)

    @classmethod
    def at_rest(cls, points: Floats, variance: float) -> "Filters":
        return cls(
            points.copy(), np.zeros(points.shape), np.tile([variance, 0.0, variance], (len(points), 1))
        )

    def predict(self, noise: float, stretch: float = 1.0) -> None:
        """Advance by a step that is `stretch` times as long as the one before."""
        self.velocity *= stretch
        self.position += self.velocity
        place, both, speed = (self.covariance * [1, stretch, stretch**2]).T
        self.covariance = np.column_stack([place + 2 * both + speed + noise, both + speed, speed + noise])

    def correct(self, rows: Ints, observed: Floats, noise: float) -> None:
        """Update the filters in `rows`, each with one observed position."""
        place, both, speed = self.covariance[rows].T
        total, surprise = place + noise, observed - self.position[rows]
        self.position[rows] += (place / total)[:, None] * surprise
        self.velocity[rows] += (both / total)[:, None] * surprise
        self.covariance[rows] = np.column_stack(
            [place * noise / total, both * noise / total, speed - both * both / total]
        )

    def select(self, rows: Array) -> "Filters":
        return Filters(self.position[rows], self.velocity[rows], self.covariance[rows])

    def joined(self, other: "Filters") -> "Filters":
        return Filters(
            np.vstack([self.position, other.position]),
            np.vstack([self.velocity, other.velocity]),
            np.vstack([self.covariance, other.covariance]),
        )
