"""One streaming view of an image sequence, wherever it comes from."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from PIL import Image

from lookalike.arrays import Array
from lookalike.errors import InputError
from lookalike.io import images, tiff, video
from lookalike.io.folders import list_files
from lookalike.parallel import ordered_map

Source: TypeAlias = str | os.PathLike[str] | Iterable[Any]


class Frames:
    """Grey 2D images of one size, streamed in order. Made by `open_frames`.

    `count` is None for a stream of unknown length, and `paths` lists the input files.
    """

    def __init__(self, count: int | None, paths: Sequence[Path] = ()) -> None:
        self.count = count
        self.paths = list(paths)
        self._first: tuple[int, tuple[int, ...]] | None = None

    def __iter__(self) -> Iterator[Array]:
        return (image for _, image in self._checked(range(self.count or 0)))

    def sample(self, n: int) -> list[tuple[int, Array]]:
        """Up to `n` frames with their positions, evenly spread. A one-shot stream gives its first ones."""
        count = self.count or 0
        return list(self._checked(np.linspace(0, count - 1, min(n, count)).round().astype(int).tolist()))

    def _read(self, indices: Sequence[int]) -> Iterable[Any]:
        raise NotImplementedError

    def _name(self, index: int) -> str:
        return f"Frame {index}"

    def _checked(self, indices: Sequence[int]) -> Iterator[tuple[int, Array]]:
        for index, image in zip(indices, self._read(indices), strict=False):
            yield index, self._check(index, image)

    def _check(self, index: int, image: Any) -> Array:
        grey = images.to_grey(image, self._name(index))
        first, shape = self._first = self._first or (index, grey.shape)
        if grey.shape != shape:
            raise InputError(
                f"{self._name(index)} is {grey.shape[1]} x {grey.shape[0]} pixels, but {self._name(first)} "
                f"is {shape[1]} x {shape[0]}. All frames must have one size; remove or crop the odd ones."
            )
        return grey


class _Files(Frames):
    """A file for each frame."""

    def _read(self, indices: Sequence[int]) -> Iterable[Array]:
        return ordered_map(_read_file, (self.paths[index] for index in indices))

    def _name(self, index: int) -> str:
        return str(self.paths[index])


class _Stack(Frames):
    """All frames in one file."""

    def __init__(
        self, path: Path, count: int, read: Callable[[Path, Sequence[int]], Iterable[Array]]
    ) -> None:
        super().__init__(count, [path])
        self._reader = partial(read, path)

    def _read(self, indices: Sequence[int]) -> Iterable[Array]:
        return self._reader(indices)

    def _name(self, index: int) -> str:
        return f"{self.paths[0]} (frame {index})"


class _Indexed(Frames):
    """A list or array of images, which may itself load lazily."""

    def __init__(self, items: Any) -> None:
        super().__init__(len(items))
        self._items = items

    def _read(self, indices: Sequence[int]) -> Iterable[Any]:
        return (self._items[index] for index in indices)


class _Stream(Frames):
    """Images that come once. Those that were sampled are kept until they have been passed on."""

    def __init__(self, items: Iterator[Any]) -> None:
        super().__init__(None)
        self._items = (self._own(index, item) for index, item in enumerate(items))
        self._head: list[Array] = []
        self._used = False

    def _own(self, index: int, item: Any) -> Array:
        # A camera loop may refill one buffer while we still work on it.
        return self._check(index, item).copy()

    def __iter__(self) -> Iterator[Array]:
        if self._used:
            raise InputError("This stream of images has been read already; pass a list or a path instead.")
        self._used = True
        return chain(self._head, self._items)

    def sample(self, n: int) -> list[tuple[int, Array]]:
        if not self._used:
            self._head += islice(self._items, max(n - len(self._head), 0))
        return list(enumerate(self._head[:n]))


def open_frames(source: Source) -> Frames:
    """Open a folder, glob pattern, image, TIFF stack, video, list of files, array or iterable of images.

    A 3D array is a stack, unless its last axis has 3 or 4 entries: then it is one colour image.
    """
    if isinstance(source, Frames):
        return source
    if isinstance(source, str | os.PathLike):
        if not os.fspath(source):
            raise InputError("The path of the images is empty; give a folder, a stack or a video.")
        return _open_files(list_files(Path(source)))
    if isinstance(source, pd.DataFrame):
        raise InputError("Images were expected, not a table. To follow detections that you have, use link.")
    if isinstance(source, Image.Image):
        return _Indexed([source])
    shape = list(getattr(source, "shape", ()))
    if len(shape) == 2 or (len(shape) == 3 and shape[2] in (3, 4)):
        return _Indexed([source])
    try:
        items = iter(source)
    except TypeError:
        raise InputError(
            f"Images must be a path, an array or an iterable, not {type(source).__name__}."
        ) from None
    first = next(items, None)
    if first is None:
        raise InputError("There are no images: the sequence is empty.")
    if isinstance(first, str | os.PathLike):
        return _open_files([file for path in (first, *items) for file in list_files(Path(path))])
    if isinstance(source, Sequence) or len(shape) > 2:
        return _Indexed(source)
    return _Stream(chain([first], items))


def _open_files(paths: list[Path]) -> Frames:
    films = [path for path in paths if path.suffix.lower() in video.SUFFIXES - {".gif"}]
    if len(paths) > 1 and films:
        raise InputError(
            f"{films[0]} is a video, but is one of {len(paths)} files. Give one video at a time."
        )
    if len(paths) == 1 and paths[0].suffix.lower() in video.SUFFIXES:
        return _Stack(paths[0], video.count_frames(paths[0]), video.read_frames)
    if len(paths) == 1 and tiff.is_tiff(paths[0]):
        return _Stack(paths[0], tiff.count_planes(paths[0]), tiff.read_planes)
    return _Files(len(paths), paths)


def _read_file(path: Path) -> Array:
    pixels = tiff.read_only_plane(path) if tiff.is_tiff(path) else images.read_picture(path)
    return images.to_grey(pixels, str(path))
