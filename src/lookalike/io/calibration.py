"""The physical size of a voxel: as given, or else from a TIFF file's metadata."""

import logging
import math
import os
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import tifffile

from lookalike.checks import check_number
from lookalike.errors import InputError
from lookalike.io.frames import open_frames
from lookalike.io.images import reading
from lookalike.io.tiff import is_tiff

MICRON = "µm"
_MICRONS = {
    **dict.fromkeys(
        ("um", "µm", "\u03bcm", "\\u00b5m", "micron", "microns", "micrometer", "micrometre"), 1.0
    ),
    **{"å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25400.0, "in": 25400.0},
}
# Programs that know nothing of the specimen write a screen's or a printer's dots per inch.
_DEFAULT_DPI = (1, 2.54, 25.4, 72, 96, 100, 120, 144, 150, 200, 240, 300, 600)


class Stack(NamedTuple):
    """What is known of the images. Lengths are in one unit, and `slice_spacing` is per frame number."""

    pixel_size: float | None
    slice_spacing: float | None
    shape: tuple[int, ...] | None


def describe_stack(
    images: str | os.PathLike[str] | None, pixel_size: float | None, slice_spacing: float | None, unit: str
) -> Stack:
    """Lengths that are given win over those in the metadata, which are converted to `unit`."""
    for name, length in (("pixel_size", pixel_size), ("slice_spacing", slice_spacing)):
        if length is not None:
            check_number(name, length, above=0)
    if images is None:
        return Stack(pixel_size, slice_spacing, None)
    frames = open_frames(images)
    path, shape = frames.paths[0], frames.sample(1)[0][1].shape
    if (pixel_size and slice_spacing) or not is_tiff(path):
        return Stack(pixel_size, slice_spacing, shape)
    width, height, depth = voxel_microns(path)
    if pixel_size is None and width and height and not math.isclose(width, height, rel_tol=0.005):
        raise InputError(
            f"{path} has pixels of {width:.4g} x {height:.4g} µm; resample the images to square pixels."
        )

    def stored(name: str, microns: float | None) -> float | None:
        if microns is None:
            return None
        if unit.lower() not in _MICRONS:
            raise InputError(f"The {name} in {path} cannot be turned into {unit!r}; use nm, µm, mm, cm or m.")
        length = microns / _MICRONS[unit.lower()]
        logging.getLogger("lookalike").info("The %s is %.6g %s, according to %s.", name, length, unit, path)
        return length

    return Stack(
        pixel_size or stored("pixel size", width), slice_spacing or stored("slice spacing", depth), shape
    )


def voxel_microns(path: Path) -> list[float | None]:
    """Width, height and depth from OME, ImageJ or the resolution tags; None where the file does not say."""
    with reading(path), tifffile.TiffFile(path) as file:
        if file.ome_metadata and any(sizes := _from_ome(file.ome_metadata)):
            return sizes
        page, notes = file.pages.first, file.imagej_metadata or {}
        dots = [page.tags.valueof(f"{axis}Resolution", (0, 1)) for axis in "XY"]
        steps = [below / above if above else None for above, below in dots]
        if "unit" in notes:
            units = [notes.get(key, notes["unit"]) for key in ("unit", "yunit", "zunit")]
            # The projections of a time series keep the spacing of the slices that they flattened.
            depth = None if notes.get("frames", 1) > 1 else notes.get("spacing")
            return list(map(in_microns, [*steps, depth], units))
        unit = {2: "inch", 3: "cm", 4: "mm", 5: "um"}.get(int(page.resolutionunit))
        sizes = [in_microns(step, unit) for step in steps]
        if sizes[0] and any(math.isclose(25400 / sizes[0], dpi, rel_tol=1e-3) for dpi in _DEFAULT_DPI):
            return [None, None, None]
        return [*sizes, None]


def _from_ome(text: str) -> list[float | None]:
    try:
        pixels = ElementTree.fromstring(text).find(".//{*}Pixels")
    except ElementTree.ParseError:
        pixels = None
    found = {} if pixels is None else pixels.attrib
    return [in_microns(found.get(f"PhysicalSize{a}"), found.get(f"PhysicalSize{a}Unit", "um")) for a in "XYZ"]


def in_microns(length: str | float | None, unit: object) -> float | None:
    try:
        microns = abs(float(length or 0)) * _MICRONS.get(str(unit).lower(), 0)
    except ValueError:
        return None
    return microns if 0 < microns < math.inf else None
