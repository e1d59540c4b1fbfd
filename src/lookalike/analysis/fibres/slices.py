"""Centre lines and packing of fibres that were tracked through slices."""

import numpy as np
import pandas as pd

from lookalike.analysis.fibres.centre_lines import fit_centre_lines
from lookalike.analysis.fibres.lines import Lines, size_classes
from lookalike.analysis.fibres.packing import Packing, measure_packing
from lookalike.analysis.fibres.sections import cylinder_cuts
from lookalike.analysis.paths import Paths, paths_of
from lookalike.arrays import Floats, Ints
from lookalike.calibration import Calibration
from lookalike.errors import InputError
from lookalike.tables import section_widths


def require_lengths(found: Calibration, images: object) -> tuple[float, float]:
    if found.width and found.depth:
        return found.width, found.depth
    missing = [
        name for name, side in (("pixel_size", found.width), ("slice_spacing", found.depth)) if not side
    ]
    flags = " and ".join(f"--{name.replace('_', '-')}" for name in missing)
    other = f"The metadata of {images} does not say" if images else "Or name a calibrated TIFF with --images"
    raise InputError(
        f"Angles and lengths need the {' and the '.join(missing).replace('_', ' ')}: give {flags} "
        f"({', '.join(missing)} in Python). {other}."
    )


def slices_of(tracks: pd.DataFrame) -> Paths:
    paths = paths_of(tracks, shortest=2)
    if not len(paths.frames):
        raise InputError("No track spans two slices, so there is no fibre to measure.")
    if paths.points.shape[1] == 3:
        raise InputError(
            "The tracks have a column z, but a fibre's depth comes from its frame. Drop z, or name it frame."
        )
    return paths


def _depth_shares(depths: Floats, starts: Ints) -> Floats:
    """The depth that each point stands for: halfway to the points before and after it."""
    steps = np.diff(depths, prepend=0, append=0)
    steps[starts] = 0
    return np.asarray((steps[:-1] + steps[1:]) / 2)


def sliced_lines(paths: Paths, pixel_size: float, slice_spacing: float, diameter: float | None) -> Lines:
    points = np.column_stack([paths.points * pixel_size, (paths.frames - paths.frames.min()) * slice_spacing])
    widths = section_widths(paths.rows) * pixel_size
    known = widths[np.isfinite(widths)]
    scale = diameter * pixel_size if diameter else float(np.median(known)) if len(known) else 4 * pixel_size
    fitted = fit_centre_lines(points, paths.starts, scale)
    # A cut is larger than the true section by the same factor as the fibre is longer than its depth.
    diameters = pd.Series(widths / np.sqrt(fitted.stretch)).groupby(paths.track).median().to_numpy()
    return Lines(
        points=fitted.points + np.array([0, 0, paths.frames.min() * slice_spacing]),
        tangents=fitted.tangents,
        curvature=fitted.curvature,
        lengths=_depth_shares(points[:, 2], paths.starts) * fitted.stretch,
        starts=paths.starts,
        names=paths.names,
        diameters=np.full(len(diameters), scale) if diameter else diameters,
        classes=size_classes(paths),
        scale=scale,
        sliced=True,
    )


def packing_in_slices(lines: Lines, box: Floats | None) -> Packing:
    """`box` holds the two corners of the images."""
    diameters = lines.diameters[lines.fibre]
    if np.isnan(diameters).all():
        return Packing(np.nan, np.nan, pd.DataFrame(columns=["x", "y", "volume_fraction"], dtype=float))
    slope = lines.tangents[:, :2] / lines.tangents[:, 2:]
    cuts = cylinder_cuts(lines.points, slope, np.nan_to_num(diameters, nan=float(np.nanmedian(diameters))))
    return measure_packing(cuts, lines.points[:, 2], box)
