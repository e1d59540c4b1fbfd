"""A volume from which any box can be read, in memory that does not depend on the volume's size."""

import errno
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np

from lookalike.arrays import Array, Floats
from lookalike.errors import InputError
from lookalike.imaging.blocks import Axes, Box
from lookalike.io.images.frames import Frames
from lookalike.progress import watched

_MOST_BYTES_IN_MEMORY = 300_000_000


class Volume:
    """Voxels in (z, y, x) order: an array, or anything that gives one for `voxels[z, rows]`."""

    def __init__(self, voxels: "Array | _Spool") -> None:
        self._voxels, self.shape = voxels, tuple(voxels.shape)
        middle = np.asarray(voxels[self.shape[0] // 2, :])
        self._exact = middle.itemsize <= 2 and middle.dtype.kind != "f"  # in single precision
        finite = middle[np.isfinite(middle)]
        # Single precision would lose a small contrast on a large offset.
        self.offset = float(np.median(finite)) if middle.itemsize > 2 and finite.size else 0.0
        self._lowest = float(finite.min()) - self.offset if finite.size else 0.0

    def read(self, box: Box, bins: Axes = (1, 1, 1)) -> Floats:
        """As float32, less an offset that is the same for all boxes. Voxels that are NaN count as air.

        Each result is the mean of `bins` voxels along z, y and x, and `box` counts in those larger voxels.
        """
        deep, rows, columns = (
            slice(side.start * n, side.stop * n) for side, n in zip(box, bins, strict=True)
        )
        if max(bins) == 1 and isinstance(self._voxels, np.ndarray) and self._exact:
            return self._voxels[box].astype(np.float32, order="C")
        result = np.zeros([side.stop - side.start for side in box], np.float32)
        for z in range(deep.start, deep.stop):
            plane = np.asarray(self._voxels[z, rows])[:, columns]
            if not self._exact:
                plane = np.where(np.isfinite(plane), plane - np.float64(self.offset), self._lowest)
            if max(bins) == 1:
                result[z - deep.start] = plane
            else:
                small = cv2.resize(
                    plane.astype(np.float32), result.shape[:0:-1], interpolation=cv2.INTER_AREA
                )
                result[(z - deep.start) // bins[0]] += small / bins[0]
        return result


class _Spool:
    """Planes in a plain file, since most formats can give whole planes only."""

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> None:
        self._path, self.shape, self._dtype = path, shape, dtype

    def __getitem__(self, place: tuple[int, slice]) -> Array:
        (first, last, _), (height, width) = place[1].indices(self.shape[1]), self.shape[1:]
        start = (place[0] * height + first) * width * self._dtype.itemsize
        return np.fromfile(self._path, self._dtype, (last - first) * width, offset=start).reshape(-1, width)


@contextmanager
def volume_of(frames: Frames) -> Iterator[Volume]:
    """Read the frames once, as slices. Large volumes wait in the system's folder for temporary files."""
    ((_, first),) = frames.sample(1)
    planes = iter(watched(frames, "Reading", frames.count))
    if frames.count is not None and frames.count * first.nbytes <= _MOST_BYTES_IN_MEMORY:
        yield Volume(np.stack(list(planes)))
        return
    with tempfile.TemporaryDirectory(prefix="lookalike-") as folder:
        path, count = Path(folder, "voxels"), 0
        try:
            with path.open("wb") as file:
                for count, plane in enumerate(planes, 1):
                    if not np.can_cast(plane.dtype, first.dtype):
                        raise InputError(
                            f"Slice {count - 1} holds {plane.dtype} values, but the first holds "
                            f"{first.dtype}; save all slices in one type."
                        )
                    file.write(np.ascontiguousarray(plane, first.dtype).data)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            raise InputError(
                f"{path.parents[1]} has no room for a copy of the volume; set TMPDIR to a folder that has."
            ) from None
        yield Volume(_Spool(path, (count, *first.shape), first.dtype))
