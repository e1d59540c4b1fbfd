"""GEFF, the graph exchange format of napari's tracking plug-ins, traccuracy and others."""

from pathlib import Path
from typing import Any

import numpy as np

from lookalike import tables
from lookalike.arrays import Array
from lookalike.calibration import TIME
from lookalike.exporting import lineage
from lookalike.exporting.job import Job, track_numbers
from lookalike.io.extras import library
from lookalike.io.units import MICRONS

# The files of an earlier export, which a new one may replace.
CONTENTS = r"\.zattrs|\.zgroup|zarr\.json|nodes|edges"
_UNITS = {1e-3: "nanometer", 1.0: "micrometer", 1e3: "millimeter", 1e4: "centimeter", 1e6: "meter"}


def write(job: Job, path: Path) -> None:
    """Coordinates and frames stay as they are; the axes say how to scale them."""
    geff, arrays = (library(name, "Writing GEFF") for name in ("geff", "geff.core_io"))
    paths = job.paths()
    mother, numbers = lineage.mothers(paths), track_numbers(paths)
    edges, axes = lineage.edges(paths, mother), tables.axes_of(paths.rows)
    nodes: dict[str, Array] = {
        "t": paths.frames,
        **dict(zip(axes, paths.points.T, strict=True)),
        tables.TRACK_ID: numbers[paths.track],
        "tracklet_id": numbers[lineage.families(_only_daughters(mother))][paths.track],
        "lineage_id": numbers[lineage.families(mother)][paths.track],
        tables.INTERPOLATED: tables.interpolated_rows(paths.rows),
        "radius": job.widths(paths) / 2,
    }
    for name in (*tables.SHAPE_COLUMNS, *tables.BOX_COLUMNS, tables.AREA, tables.LABEL, TIME):
        nodes[name] = tables.numeric_column(paths.rows, name)
    node_props = _properties(nodes)
    edge_props = _properties(
        {tables.CONFIDENCE: tables.numeric_column(paths.rows, tables.CONFIDENCE)[edges[:, 1]]}
    )
    found = job.calibration
    microns = MICRONS.get(found.unit.lower()) if found.width else None
    in_space = [
        _axis(
            name,
            "space",
            _UNITS.get(round(side, 9)) if found.physical else "pixel",
            microns and side,
            "micrometer",
        )
        for name, side in zip(axes, (job.voxel(paths) * (microns or 1)).tolist(), strict=True)
    ]
    metadata = geff.GeffMetadata(
        directed=True,
        axes=[_axis("t", "time", "frame", found.interval, "second"), *reversed(in_space)],
        node_props_metadata={},
        edge_props_metadata={},
        sphere="radius" if "radius" in node_props else None,
        track_node_props={"tracklet": "tracklet_id", "lineage": "lineage_id"},
        extra={tables.WARNINGS: job.warnings} if job.warnings else {},
    )
    ids = np.arange(len(paths.frames), dtype=np.uint64)
    path.rmdir()  # The library makes its own folder.
    arrays.write_arrays(path, ids, node_props, edges.astype(np.uint64), edge_props, metadata)


def _only_daughters(mother: Array) -> Array:
    """GEFF's tracklet ends only where the graph branches."""
    return np.where(np.bincount(mother + 1)[mother + 1] == 1, mother, -1)


def _axis(name: str, kind: str, unit: str | None, scale: float | None, scaled_unit: str) -> dict[str, Any]:
    scaled = {"scale": float(scale), "scaled_unit": scaled_unit} if scale else {}
    return {"name": name, "type": kind, "unit": unit, **scaled}


def _properties(columns: dict[str, Array]) -> dict[str, Any]:
    gaps = {name: np.isnan(values) for name, values in columns.items()}
    return {
        name: {"values": np.nan_to_num(values), "missing": gaps[name] if gaps[name].any() else None}
        for name, values in columns.items()
        if not gaps[name].all()
    }
