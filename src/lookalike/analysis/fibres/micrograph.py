"""One polished section: the fibres' diameters, their share of the area, and how they are packed."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import ConvexHull, cKDTree

from lookalike import tables
from lookalike.analysis.fibres.packing import Packing, measure_packing
from lookalike.arrays import Floats
from lookalike.errors import InputError

_TOUCHING = 1.1  # Fibres touch if their centres are within this many mean diameters.


def is_one_section(table: pd.DataFrame) -> bool:
    tables.require_columns(table, [], "tracks")
    flat = "z" not in table.columns and len(table) > 0
    return flat and (tables.FRAME not in table.columns or table[tables.FRAME].nunique() == 1)


def section_ellipses(table: pd.DataFrame, diameter: float | None) -> Floats:
    """Rows of x, y, major, minor and angle, in pixels. Detections need no identity."""
    points = tables.frames_and_points(table.assign(**{tables.FRAME: 0}))[1]
    shapes = np.column_stack([tables.numeric_column(table, name) for name in ("major", "minor", "angle")])
    widths = np.full(len(table), diameter) if diameter else tables.section_widths(table)
    if np.isnan(widths).all():
        raise InputError("The table has no sizes (major and minor, area or diameter); give a diameter.")
    widths = np.nan_to_num(widths, nan=float(np.nanmedian(widths)))
    known = (shapes[:, 0] > 0) & (shapes[:, 1] > 0) & (not diameter)
    return np.hstack([points, np.where(known[:, None], np.nan_to_num(shapes), widths[:, None] * [1, 1, 0])])


def measure_section(ellipses: Floats, box: Floats | None) -> tuple[pd.DataFrame, dict[str, Any], Packing]:
    """`box` holds the image's corners. A tilt lengthens a cut, so the diameter is the minor axis."""
    points, diameters = ellipses[:, :2], ellipses[:, 2:4].min(axis=1)
    packing = measure_packing(ellipses, np.zeros(len(points)), box)
    fibres = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "diameter": diameters})
    fibres[["neighbour_distance", "contacts", "hexagonal_order"]] = np.nan
    # A fibre that the border cuts looks smaller than it is.
    reach = diameters[:, None] / 2
    fibres["cut"] = (
        False if box is None else ((points - reach < box[0]) | (points + reach > box[1])).any(axis=1)
    )
    whole = fibres["diameter"][~fibres["cut"]]
    inner = np.ones(len(points), bool)
    if len(points) > 1:
        distances, near = (found[:, 1:] for found in cKDTree(points).query(points, min(7, len(points))))
        fibres["neighbour_distance"] = distances[:, 0]
        fibres["contacts"] = (distances < _TOUCHING * (diameters[:, None] + diameters[near]) / 2).sum(axis=1)
    if len(points) >= 7:
        steps = (points[near] - points[:, None]) @ [1, 1j]
        fibres["hexagonal_order"] = np.abs(np.exp(6j * np.angle(steps)).mean(axis=1))
        faces = ConvexHull(points, qhull_options="QJ").equations
        # Fibres at the rim lack neighbours that lie out of view.
        deep = -(points @ faces[:, :2].T + faces[:, 2]).max(axis=1) > np.median(distances[:, -1])
        inner = deep if deep.any() else inner
    means = fibres[inner].mean()
    summary = {
        "fibres": len(fibres),
        "mean_diameter": float(whole.mean()),
        "diameter_deviation": float(whole.std()),
        "volume_fraction": packing.overall,
        "interior_volume_fraction": packing.interior,
        **{
            f"mean_{name}": float(means[name])
            for name in ("neighbour_distance", "contacts", "hexagonal_order")
        },
    }
    return fibres, summary, packing
