"""TIFF files of one page or many, read a page at a time."""

import math
import struct
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import tifffile

from lookalike.arrays import Array
from lookalike.errors import InputError, LookalikeWarning
from lookalike.io.images import reading

SUFFIXES = frozenset({".tif", ".tiff", ".btf"})

# Writers that are told no axes label a plain stack as channels. So many are taken for that, with a warning.
_MOST_CHANNELS = 4
_AXIS_NAMES = {"T": "time points", "Z": "slices", "C": "channels"}


def is_tiff(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return file.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def count_planes(path: Path) -> int:
    with reading(path), tifffile.TiffFile(path) as file:
        count, axes = len(_Planes(file, path)), file.series[0].axes
    if "C" in axes and count > 1:
        message = f"{path} labels its {count} images as channels; they are read as a sequence."
        warnings.warn(message, LookalikeWarning, stacklevel=2)
    return count


def read_planes(path: Path, indices: Sequence[int]) -> Iterator[Array]:
    with reading(path), tifffile.TiffFile(path) as file:
        planes = _Planes(file, path)
        for index in indices:
            yield planes.read(index)


def read_only_plane(path: Path) -> Array:
    """Read a file that stands for one frame among many files."""
    with reading(path), tifffile.TiffFile(path) as file:
        planes = _Planes(file, path)
        if len(planes) > 1:
            raise InputError(
                f"{path} holds {len(planes)} images, but is one of several files. "
                "Give one stack, or files of one image each."
            )
        return planes.read(0)


class _Planes:
    """The frames of an open file, however its writer laid them out."""

    def __init__(self, file: tifffile.TiffFile, path: Path) -> None:
        self.file = file
        self.pages = [index for index, page in enumerate(file.pages) if not _keyframe(page).is_reduced]
        _require_last_page(file)
        series = file.series[0]
        self.first = series.keyframe
        _require_one_sequence(series, path)
        # Above 4 GB, ImageJ describes the first page only and appends the rest as raw data.
        self.raw_start = series.dataoffset if series.is_truncated else None
        self.count = len(self.pages) if self.raw_start is None else series.size // self.first.size
        # A stack of three or four frames is often saved as the colour planes of one page.
        self.planes_are_frames = series.kind == "shaped" and series.axes == "SYX" and self.count == 1
        if self.planes_are_frames:
            self.count = series.shape[0]
        promised = (file.imagej_metadata or {}).get("images", 0)
        if self.count < promised:
            raise ValueError(f"it has {self.count} of its {promised} images")

    def __len__(self) -> int:
        return self.count

    def read(self, index: int) -> Array:
        if self.planes_are_frames:
            return np.asarray(self.first.asarray()[index])
        if self.raw_start is not None:
            assert self.first.dtype is not None
            self.file.filehandle.seek(self.raw_start + index * self.first.nbytes)
            raw = self.file.filehandle.read_array(
                self.file.byteorder + self.first.dtype.char, self.first.size
            )
            return _as_shown(raw.reshape(self.first.shape), self.first)
        page = self.file.pages[self.pages[index]]
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > self.file.filehandle.size:
            raise ValueError(f"page {index} is cut short")
        return _as_shown(page.asarray(), _keyframe(page))


def _keyframe(page: tifffile.TiffPage | tifffile.TiffFrame) -> tifffile.TiffPage:
    """The page that describes this one's layout."""
    assert page.keyframe is not None
    return page.keyframe


def _require_last_page(file: tifffile.TiffFile) -> None:
    """A whole file ends its chain of pages with a zero; tifffile only logs a broken chain."""
    file.filehandle.seek(file.pages.next_page_offset or 0)
    if struct.unpack(file.tiff.offsetformat, file.filehandle.read(file.tiff.offsetsize))[0] != 0:
        raise ValueError(f"it breaks off after {len(file.pages)} pages")


def _require_one_sequence(series: tifffile.TiffPageSeries, path: Path) -> None:
    sizes = [(axis, size) for axis, size in zip(series.axes, series.shape, strict=True) if axis not in "YXS"]
    sizes = [(axis, size) for axis, size in sizes if size > 1]
    if len(sizes) > 1 or any(axis == "C" and size <= _MOST_CHANNELS for axis, size in sizes):
        held = " x ".join(f"{size} {_AXIS_NAMES.get(axis, 'planes')}" for axis, size in sizes)
        raise InputError(
            f"{path} is a hyperstack of {held} ({math.prod(size for _, size in sizes)} images), "
            "not one sequence. Save one channel, along time or depth alone."
        )


def _as_shown(pixels: Array, page: tifffile.TiffPage) -> Array:
    if page.axes == "SYX":
        pixels = np.moveaxis(pixels, 0, -1)
    # ImageJ's palettes only tint the display: the numbers beneath are the measurement.
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not page.parent.is_imagej:
        assert page.colormap is not None
        colours = page.colormap.T
        return np.asarray((colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)[pixels])
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and pixels.dtype.kind in "bu":
        return ~pixels
    return pixels
