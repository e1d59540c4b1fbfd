"""Association by one thin-plate spline over the whole slice."""

from dataclasses import dataclass

from lookalike.checks import require_number
from lookalike.linking.kalman.method import KalmanMethod
from lookalike.linking.kalman.point_matching import Annealing, PointMatcher
from lookalike.linking.kalman.step import Pairs, Step
from lookalike.parallel import serial_blas


@dataclass(frozen=True, kw_only=True)
class TpsRpm(KalmanMethod):
    """A Kalman filter with robust point matching of whole slices, `method="tps-rpm"`. It works in 2D only.

    It suits a slice that warps as one sheet; for bundles that slide past each other, see `Groupwise`.

    Parameters
    ----------
    reach : float, optional
        How far matches spread at the start of annealing, in the units of x and y. By default it is the
        spacing between neighbours.
    tolerance : float, optional
        The largest misfit of a pair after warping, in the same units. By default it is half that spacing.
    stiffness : float
        The weight of the bending energy.
    cooling : float
        Each temperature as a share of the one before.
    control_points : int
        The most points that carry the spline, spread evenly over the slice.
    initial_variance, process_noise, observation_noise : float
        The diagonals of the filter's first state covariance, of Q and of R. Only their ratios matter.

    References
    ----------
    H. Yu, Y. Zhou, J. Simmons, C. P. Przybyla, Y. Lin, X. Fan, Y. Mi and S. Wang, "Groupwise Tracking of
    Crowded Similar-Appearance Targets from Low-Continuity Image Sequences", CVPR, 2016.
    This is one of that paper's baselines.

    Examples
    --------
    >>> made = lookalike.simulate(count=30, frames=5, step=0.05)
    >>> tracks = lookalike.link(made.detections, method=lookalike.TpsRpm())
    >>> lookalike.score(tracks, made.truth).idf1
    1.0
    """

    name = "tps-rpm"
    reach: float | None = None
    tolerance: float | None = None
    stiffness: float = 20.0
    cooling: float = 0.93
    control_points: int = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number(self, "reach", above=0, optional=True)
        require_number(self, "tolerance", above=0, optional=True)
        require_number(self, "stiffness", above=0)
        require_number(self, "cooling", above=0, below=1)
        require_number(self, "control_points", least=3, whole=True)

    def _associate(self, step: Step) -> Pairs:
        step.require_plane(self.name)
        unit = step.spacing
        reach, tolerance = (self.reach or unit) / unit, (self.tolerance or unit / 2) / unit
        annealing = Annealing(reach, tolerance, self.stiffness, self.cooling)
        with serial_blas():
            matcher = PointMatcher(step.predicted / unit, annealing, self.control_points)
            return matcher.match(step.observed / unit)[:2]
