"""Label images: 0 is background, and each object has a whole number of its own."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import scipy
import tifffile

from lookalike.arrays import Array, Ints
from lookalike.errors import InputError


def as_labels(image: Array, name: str) -> Ints:
    """The labels as given, except that each connected part of a two-valued mask becomes an object."""
    if image.min() < 0 or image.max() >= 2**31 or (image.dtype.kind == "f" and (image % 1).any()):
        raise InputError(
            f"{name} is no label image: it has negative, huge or fractional values, as colour pictures "
            "and probability maps do. Export each object as one whole number, with 0 for the background."
        )
    labels = image.astype(np.int32)
    low, high = int(labels.min()), int(labels.max())
    # ilastik's simple segmentation has the classes 1 and 2, and no 0. The rarer one is the objects.
    if low > 0 and ((labels == low) | (labels == high)).all():
        labels = (labels == (high if 2 * (labels == high).sum() < labels.size else low)) * np.int32(
            low < high
        )
        high = 1
    # An object's number in a stack of tracked masks must survive its being alone in a frame.
    if high in (1, 255, 65535) and ((labels == 0) | (labels == high)).all():
        return np.asarray(scipy.ndimage.label(labels, np.ones((3,) * labels.ndim))[0])
    return labels


def write_labels(images: Iterable[Ints], path: Path) -> None:
    """A compressed TIFF with a 32-bit page for each frame."""
    with tifffile.TiffWriter(path) as file:
        for labels in images:
            file.write(labels.astype(np.uint32), compression="zlib", photometric="minisblack", metadata=None)


def check_stack_name(path: Path) -> Path:
    if path.suffix.lower() not in (".tif", ".tiff"):
        raise InputError(f"{path} would hold a TIFF stack, not what its name says; end it in .tif.")
    return path
