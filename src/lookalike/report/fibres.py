"""The report on a stack of fibres."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from lookalike.analysis.fibres import FibreMeasures
from lookalike.report.html import Section, facts, grid_of_cells, note
from lookalike.report.plots import BLUE, GREY, as_picture, literal, new_axes

_COLOURED_BUNDLES = 10


def fibre_sections(measures: FibreMeasures) -> list[Section]:
    fibres, stack = measures.fibres, measures.stack
    unit = literal(stack["unit"])
    spreads = (
        _histogram(fibres, "diameter", "Diameter, corrected for tilt", unit),
        _histogram(fibres, "length", "Length within the stack", unit),
        _histogram(fibres, "curvature", "Mean curvature", f"1/{unit}"),
        _histogram(fibres, "tortuosity", "Tortuosity", "length / distance between the ends"),
    )
    tensor = pd.DataFrame(np.char.mod("%.4f", stack["orientation_tensor"]), columns=list("xyz"))
    tensor.insert(0, "orientation tensor", list("xyz"))
    direction = ", ".join(f"{part:.3f}" for part in stack["principal_direction"])
    about = note(f"Weighted by length. The principal direction is ({direction}); z runs through the slices.")
    packing = _fraction_map(measures.fraction_map, unit) + _histogram(
        fibres, "neighbour_distance", "Distance to the nearest fibre, axis to axis", unit
    )
    return [
        _summary(measures),
        Section(
            "Orientation",
            _grid(_misalignment(measures.misalignment) + _directions(fibres)) + grid_of_cells(tensor) + about,
        ),
        Section("Packing", _grid(packing)),
        Section("Fibres", _grid("".join(spreads))),
    ]


def _summary(measures: FibreMeasures) -> Section:
    stack, unit = measures.stack, measures.stack["unit"]

    def figure(name: str, layout: str, suffix: str = "") -> str:
        return f"{stack[name]:{layout}}{suffix}" if np.isfinite(stack[name]) else "unknown"

    entries = {
        "fibres": figure("fibres", ","),
        "bundles": figure("bundles", ","),
        "mean diameter": figure("mean_diameter", ".3g", f" {unit}"),
        "volume fraction": figure("volume_fraction", ".1%"),
        "within the fibres' hull": figure("interior_volume_fraction", ".1%"),
        "mean misalignment": figure("mean_misalignment", ".1f", "°"),
    }
    scale = f"Pixel size {stack['pixel_size']:.4g} {unit}, slice spacing {stack['slice_spacing']:.4g} {unit}."
    return Section("Summary", facts(entries, "tiles") + note(scale))


def _grid(pictures: str) -> str:
    return f'<div class="grid">{pictures}</div>'


def _histogram(fibres: pd.DataFrame, name: str, title: str, across: str) -> str:
    values = fibres[name].dropna().to_numpy(float)
    if not len(values):
        return ""
    low, high = values.min(), values.max()
    room = max(1e-4 * high, 1e-9) if high - low < 1e-4 * high + 1e-9 else 0
    axes = new_axes(title, across, "fibres")
    axes.hist(values, 40, range=(low - room, high + room), color=BLUE, rwidth=0.9)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.ticklabel_format(axis="x", useOffset=False)
    return as_picture(axes)


def _misalignment(histogram: pd.DataFrame) -> str:
    axes = new_axes("Misalignment from the principal direction", "degrees", "% of length")
    axes.bar(histogram["angle"], 100 * histogram["share"], 0.9, color=BLUE)
    axes.set_xlim(0, max(histogram["angle"][histogram["share"] > 1e-4].max() + 1.5, 10))
    return as_picture(axes)


def _directions(fibres: pd.DataFrame) -> str:
    lean = fibres["chord_inclination"].to_numpy() * np.exp(1j * np.radians(fibres["azimuth"].to_numpy()))
    bundles = fibres["bundle"].fillna(_COLOURED_BUNDLES)
    axes = new_axes("Direction of each fibre, coloured by bundle", "lean towards +x, degrees", "towards +y")
    colours = [f"C{bundle}" if bundle < _COLOURED_BUNDLES else GREY for bundle in bundles]
    axes.scatter(lean.real, lean.imag, 6, colours, linewidths=0)
    axes.set_aspect("equal", "datalim")
    axes.invert_yaxis()
    return as_picture(axes)


def _fraction_map(cells: pd.DataFrame, unit: str) -> str:
    if cells["volume_fraction"].isna().all():
        return ""
    x, y = np.unique(cells["x"]), np.unique(cells["y"])
    half = max(np.diff(x).max(initial=0), np.diff(y).max(initial=0)) / 2 or 0.5
    axes = new_axes("Volume fraction through the depth", f"x, {unit}", f"y, {unit}")
    extent = x[0] - half, x[-1] + half, y[-1] + half, y[0] - half
    shown = axes.imshow(cells["volume_fraction"].to_numpy().reshape(len(y), len(x)), vmin=0, extent=extent)
    axes.grid(False)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.figure.colorbar(shown, ax=axes)
    return as_picture(axes)
