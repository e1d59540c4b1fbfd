"""Fibres as smooth curves in space, whether they were traced in a volume or tracked through slices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.analysis.fibres.centre_lines import fit_curves
from lookalike.analysis.paths import Paths, paths_of
from lookalike.arrays import Array, Floats, Ints
from lookalike.errors import InputError
from lookalike.imaging.tubes import Tubes, tubes_of


@dataclass(frozen=True, kw_only=True)
class Lines:
    """Points go by fibre, and in order along each. Lengths are in the unit, with the first voxel at 0."""

    points: Floats  # (n, 3): x, y, z
    tangents: Floats  # (n, 3)
    curvature: Floats  # (n,)
    lengths: Floats  # (n,): the length of fibre that each point stands for
    starts: Ints  # Each fibre's first point, and then n.
    names: Array  # by fibre
    diameters: Floats  # by fibre; NaN if not known
    classes: Ints  # by fibre
    scale: float  # The usual diameter, or a stand-in for it.
    sliced: bool = False  # Whether the points lie in the slices, and not evenly along the fibre.

    @cached_property
    def fibre(self) -> Ints:
        return np.repeat(np.arange(len(self.names)), np.diff(self.starts))

    @cached_property
    def volumes(self) -> Floats:
        """The volume of fibre that each point stands for."""
        return np.asarray(np.pi / 4 * self._widths[self.fibre] ** 2 * self.lengths)

    @cached_property
    def _widths(self) -> Floats:
        return np.nan_to_num(self.diameters, nan=self.scale if np.isfinite(self.diameters).any() else np.nan)

    def tubes(self) -> Tubes:
        """Each is labelled with its fibre's position plus 1."""
        radii = np.nan_to_num(self._widths, nan=self.scale)[self.fibre] / 2
        return tubes_of(self.points, self.starts, radii, np.arange(len(self.names)) + 1)

    def mean_along(self, values: Floats) -> Floats:
        """Each fibre's mean, by length."""
        return np.bincount(self.fibre, self.lengths * values) / np.bincount(self.fibre, self.lengths)


def traced_lines(table: pd.DataFrame, sides: Floats, diameter: float | None) -> Lines:
    """`sides` are the x, y and z of a voxel, and `diameter` overrules the table's, in x sides."""
    paths = paths_of(table, shortest=2, traced=True)
    steps = np.linalg.norm(np.diff(paths.points * sides, axis=0), axis=1) * (np.diff(paths.track) == 0)
    along = np.append(0, np.cumsum(steps))
    spans = along[paths.starts[1:] - 1] - along[paths.starts[:-1]] if len(steps) else steps
    if not (kept := spans > 0).any():
        raise InputError("No centre line has two points, so there is no fibre to measure.")
    widths = np.full(len(along), diameter) if diameter else tables.section_widths(paths.rows)
    diameters = pd.Series(widths * sides[0]).groupby(paths.track).median().to_numpy()[kept]
    scale = float(np.nanmedian(diameters)) if np.isfinite(diameters).any() else 4 * float(sides[0])

    # Even steps of about half a diameter let all fibres with as many points share their fits.
    counts = np.maximum(np.round(2 * spans[kept] / scale).astype(int), 1) + 1
    starts, fibre = np.append(0, np.cumsum(counts)), np.repeat(np.arange(len(counts)), counts)
    index = np.arange(starts[-1]) - starts[fibre]
    apart = along + paths.track * scale  # No two fibres share a place on this axis.
    places = apart[paths.starts[:-1]][kept][fibre] + index * (spans[kept] / (counts - 1))[fibre]
    even = np.column_stack([np.interp(places, apart, axis) for axis in (paths.points * sides).T])
    # A traced point's error lasts for about a diameter, so bends finer than two are not believed.
    points, velocity, bend = fit_curves(index * scale / 2, even, starts, 2 * scale)
    speed = np.maximum(np.linalg.norm(velocity, axis=1), 1e-9)
    ends = (index == 0) | (index == counts[fibre] - 1)
    return Lines(
        points=points,
        tangents=velocity / speed[:, None],
        curvature=np.linalg.norm(np.cross(velocity, bend), axis=1) / speed**3,
        lengths=speed * scale / 2 * np.where(ends, 0.5, 1),
        starts=starts,
        names=paths.names[kept],
        diameters=diameters,
        classes=size_classes(paths)[kept],
        scale=scale,
    )


def size_classes(paths: Paths) -> Ints:
    """Each track's usual class, or 0 where the table has none."""
    classes = pd.Series(tables.numeric_column(paths.rows, tables.SIZE_CLASS)).groupby(paths.track).median()
    return np.nan_to_num(classes.to_numpy(float)).round().astype(np.int64)
