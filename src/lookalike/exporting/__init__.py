"""Tracks in the formats of other programs. A format is one module here, with a function `write`."""

import os
from importlib import import_module
from pathlib import Path

import pandas as pd

from lookalike.checks import check_number
from lookalike.errors import InputError
from lookalike.exporting.job import Job
from lookalike.io.calibration import MICRON, describe_stack
from lookalike.io.frames import open_frames
from lookalike.io.output import Output

# Each format's module, and the suffixes that stand for it.
FORMATS = {
    "vtp": ("centre_lines", (".vtp",)),
    "labels": ("label_volume", (".tif", ".tiff")),
}


def export(
    tracks: pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    to: str | None = None,
    pixel_size: float | None = None,
    slice_spacing: float | None = None,
    unit: str = MICRON,
    images: str | os.PathLike[str] | None = None,
    diameter: float | None = None,
) -> None:
    """Write tracks for another program. The file appears whole or not at all.

    Parameters
    ----------
    tracks : DataFrame
        `frame`, `x`, `y` and `track_id` or `id`. Rows with no identity are left out.
    path : path
    to : "vtp" (centre lines for ParaView) or "labels" (a TIFF volume); by default, what the suffix says
    pixel_size, slice_spacing, unit, images, diameter
        As for `measure_fibres`. With neither length, the file is in pixels and frames.
    """
    path = Path(path)
    writer = import_module(f"lookalike.exporting.{FORMATS[_format(path, to)][0]}")
    if diameter is not None:
        check_number("diameter", diameter, above=0)
    job = Job(tracks, describe_stack(images, pixel_size, slice_spacing, unit), unit, diameter)
    with Output([path], [] if images is None else open_frames(images).paths) as files:
        files.write(path, lambda draft: writer.write(job, draft))


def _format(path: Path, to: str | None) -> str:
    fitting = [name for name, (_, suffixes) in FORMATS.items() if path.suffix.lower() in suffixes]
    choices = ", ".join(f"{name} ({suffixes[0]})" for name, (_, suffixes) in FORMATS.items())
    if to is None and len(fitting) != 1:
        raise InputError(f"The name {path.name} does not tell the format; choose with --to from {choices}.")
    if to is not None and to not in tuple(FORMATS):
        raise InputError(f"There is no format {to!r}; choose from {choices}.")
    if to is not None and fitting and to not in fitting:
        raise InputError(f"{path.name} would not hold what its name says; end it in {FORMATS[to][1][0]}.")
    return to or fitting[0]
