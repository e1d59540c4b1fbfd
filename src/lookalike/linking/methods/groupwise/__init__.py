"""Groupwise association (Yu, Zhou et al., CVPR 2016): match groups of neighbours, then refine and merge."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans, vq

from lookalike.arrays import Floats, Ints
from lookalike.checks import require_number
from lookalike.geometry.splines import smoothest_pairs
from lookalike.linking.kalman.method import KalmanMethod
from lookalike.linking.kalman.step import PAPER_SPACING, Pairs, Step
from lookalike.linking.methods.groupwise.growing import Slice, grow
from lookalike.linking.methods.groupwise.merging import Group, merge
from lookalike.linking.methods.groupwise.windows import WindowSearch, match_in_best_window
from lookalike.parallel import run_all, serial_blas

_SMALLEST_MEAN_GROUP = 8  # Fewer points fit too many windows by chance.


@dataclass(frozen=True, kw_only=True)
class Groupwise(KalmanMethod):
    """A Kalman filter with groupwise association, `method="groupwise"`. It works in 2D only.

    It suits objects that move in bundles, much further than their spacing from one frame to the next.
    Lengths are in the units of x and y.

    Parameters
    ----------
    groups : int
        The number of k-means groups. There are fewer if they would average under 8 predictions.
    group_size : int
        There are more groups if they would average more predictions than this.
    shrink : float
        The share of each group's pairs that shrinking removes.
    deviations : float
        A pair joins a group only if its gap is within so many standard deviations of the group's gaps,
        in both length and direction.
    energy_limit : float
        A pair that joins may not raise the group's bending energy by more than this.
    growth_reach : float, optional
        A pair that joins may not have its observation further than this from where the spline expects it.
        By default it is 0.35 spacings. The paper has no such bound; `math.inf` lifts it.
    margin : float, optional
        By how much a window exceeds its group's box. By default it is 1/6 of the spacing between
        neighbours, which is the paper's 5 px on fibres like its own.
    search_radius : float, optional
        How far windows slide. By default it is 40 spacings, the width of the paper's slices.
    tolerance : float, optional
        The largest misfit of a pair in the first matching. By default it is 0.3 spacings.
    windows : int
        How many of each group's most promising windows are matched in full.
    seed : int
        It seeds k-means.
    initial_variance, process_noise, observation_noise : float
        The diagonals of the filter's first state covariance, of Q and of R. Only their ratios matter.

    References
    ----------
    H. Yu, Y. Zhou, J. Simmons, C. P. Przybyla, Y. Lin, X. Fan, Y. Mi and S. Wang, "Groupwise Tracking of
    Crowded Similar-Appearance Targets from Low-Continuity Image Sequences", CVPR, 2016.

    Examples
    --------
    >>> made = lookalike.simulate(count=30, frames=5, step=0.05)
    >>> tracks = lookalike.link(made.detections, method=lookalike.Groupwise(groups=2))
    >>> lookalike.score(tracks, made.truth).idf1
    1.0
    """

    name = "groupwise"
    groups: int = 10
    group_size: int = 80
    shrink: float = 0.3
    deviations: float = 3.0
    energy_limit: float = 0.01
    growth_reach: float | None = None
    margin: float | None = None
    search_radius: float | None = None
    tolerance: float | None = None
    windows: int = 4
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("groups", "group_size", "windows"):
            require_number(self, name, least=1, whole=True)
        for name in ("deviations", "energy_limit"):
            require_number(self, name, above=0)
        for name in ("search_radius", "tolerance"):
            require_number(self, name, above=0, optional=True)
        if self.growth_reach != math.inf:
            require_number(self, "growth_reach", above=0, optional=True)
        require_number(self, "margin", least=0, optional=True)
        require_number(self, "shrink", least=0, below=1)
        require_number(self, "seed", least=0, whole=True)

    def _associate(self, step: Step) -> Pairs:
        step.require_plane(self.name)
        unit, origin = step.spacing, step.observed.mean(axis=0)
        scene = Slice.of((step.predicted - origin) / unit, (step.observed - origin) / unit)
        radius = self.search_radius or (2 * step.max_distance if step.max_distance else 40 * unit)
        search = WindowSearch(
            radius / unit,
            5 / PAPER_SPACING if self.margin is None else self.margin / unit,
            0.3 if self.tolerance is None else self.tolerance / unit,
            self.windows,
        )
        reach = 0.35 if self.growth_reach is None else self.growth_reach / unit

        def refine(members: Ints) -> Group:
            rows, cols = match_in_best_window(scene.predicted[members], scene.observed, search)
            allowed = step.allowed(members[rows], cols)
            rows, cols = members[rows[allowed]], cols[allowed]
            if len(rows) > 3:
                count = max(len(rows) - int(self.shrink * len(rows)), 3)
                kept = smoothest_pairs(scene.predicted[rows], scene.observed[cols], count)
                rows, cols = rows[kept], cols[kept]
            return grow(scene, (rows, cols), self.deviations, self.energy_limit, reach)

        with serial_blas():
            return merge(run_all(refine, self._cluster(scene.predicted)))

    def _cluster(self, points: Floats) -> list[Ints]:
        count = max(min(self.groups, len(points) // _SMALLEST_MEAN_GROUP), -(-len(points) // self.group_size))
        first = points[np.random.default_rng(self.seed).choice(len(points), count, replace=False)]
        labels = vq(points, kmeans(points, first, thresh=1e-3)[0])[0]
        return [np.flatnonzero(labels == label) for label in np.unique(labels)]
