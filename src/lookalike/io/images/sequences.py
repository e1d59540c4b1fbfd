"""One streaming view of an image sequence, and a kind of it for each kind of source."""

import copy
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from PIL import Image

from lookalike.arrays import Array, Ints
from lookalike.calibration import Calibration, Origin
from lookalike.errors import InputError
from lookalike.io.images import pictures as images
from lookalike.io.images import stacks
from lookalike.io.images.formats import video
from lookalike.io.images.hyperstack import Choice, Course, colour_channel
from lookalike.io.images.selection import Crop, Span, checked_crop, cropped, numbers_of
from lookalike.parallel import in_background, ordered_map

Source: TypeAlias = str | os.PathLike[str] | Iterable[Any]
_MOST_BYTES_KEPT = 64 << 20


class Frames:
    """Grey 2D images of one size, streamed in order. Made by `open_frames`.

    `count` is None for a stream of unknown length, and `paths` lists the input files. If only a part was
    chosen, `numbers` has the frames' numbers in the source, and `origin` the x and y of their first pixel.
    If frames are missing from the source, `present` has the numbers of those that are there.
    If `has_depth`, each image is the maximum projection of a volume.
    """

    has_depth = False
    _as_volumes = False

    def __init__(self, count: int | None, paths: Sequence[Path] = ()) -> None:
        self.count = count
        self.paths = list(paths)
        self.numbers: range | None = None
        self.present: Ints | None = None
        self.origin = (0, 0)
        self.choice = Choice()
        self._first: tuple[int, tuple[int, ...]] | None = None
        self.colour: int | str | None = None  # The channel still to be taken from each picture.

    def __iter__(self) -> Iterator[Array]:
        return self.at(range(self.count or 0))

    def __str__(self) -> str:
        return str(self.paths[0]) if self.paths else "the images"

    @cached_property
    def calibration(self) -> Calibration:
        """What the files say of lengths and times."""
        return Calibration()

    def at(self, positions: Sequence[int]) -> Iterator[Array]:
        """The frames at these rising positions, which count from 0."""
        for index, image in zip(positions, self._read(positions) if len(positions) else (), strict=False):
            yield self._check(index, image)

    def sample(self, n: int) -> list[tuple[int, Array]]:
        """Up to `n` frames with their positions, evenly spread. A one-shot stream gives its first ones."""
        count = self.count or 0
        positions = np.linspace(0, count - 1, min(n, count)).round().astype(int).tolist()
        return list(zip(positions, self.at(positions), strict=False))

    def number(self, position: int) -> int:
        """What results call the frame at this position."""
        if self.present is not None:
            return int(self.present[position])
        return position if self.numbers is None else self.numbers[position]

    def unbroken(self) -> "Frames":
        """With missing slices interpolated from their neighbours, as a volume needs them."""
        return self if self.present is None else Filled(self, self.present)

    def as_volumes(self) -> "Frames":
        """Of a sequence that `has_depth`: with whole volumes, in (z, y, x) order, in place of images."""
        volumes = copy.copy(self)
        volumes.full_shape, volumes._first, volumes._as_volumes = self.full_shape, None, True
        return volumes

    def flat(self, reader: str) -> "Frames":
        """For work that would be wrong on projections that nobody asked for."""
        if self.has_depth:
            raise InputError(
                f"{reader} takes one sequence of flat images, but {self} has time and depth. Give --depth "
                "with a slice's number, or max, min or mean; or give --time to go through the slices of "
                "one volume."
            )
        return self

    def as_stored(self) -> "Frames":
        """With the numbers that the files hold, whatever colours a palette shows them in."""
        return self

    def decoded_once(self) -> AbstractContextManager[None]:
        """For work that reads the frames several times. Small sets of files are read ahead and kept."""
        return self._keeping(range(self.count or 0))

    def _keeping(self, indices: Sequence[int]) -> AbstractContextManager[None]:
        return nullcontext()

    @cached_property
    def full_shape(self) -> tuple[int, ...]:
        """Height and width before any crop."""
        return self._first[1] if self._first else self.sample(1)[0][1].shape

    def alike(self, other: Source) -> "Frames":
        """Open masks or a region of interest, and cut them as these frames were if they are still whole."""
        from lookalike.io.images.frames import open_frames

        return open_frames(other, depth="all" if self.has_depth and not isinstance(other, Frames) else None)

    def _read(self, indices: Sequence[int]) -> Iterable[Any]:
        raise NotImplementedError

    def _name(self, index: int) -> str:
        return f"Frame {index}"

    def _check(self, index: int, image: Any) -> Array:
        name = self._name(index)
        if self.colour is not None:
            pixels = images.pixels_of(image) if isinstance(image, Image.Image) else np.asarray(image)
            image = colour_channel(pixels, self.colour, name)
        grey: Array = image if self._as_volumes else images.to_grey(image, name)
        first, shape = self._first = self._first or (index, grey.shape)
        if grey.shape != shape:
            raise InputError(
                f"{name} is {' x '.join(map(str, grey.shape[::-1]))} pixels, but {self._name(first)} "
                f"is {' x '.join(map(str, shape[::-1]))}. All frames must have one size; remove or crop "
                "the odd ones."
            )
        return grey


class Files(Frames):
    """A file for each frame."""

    _labels = False
    _kept: dict[int, Array] | None = None

    def __init__(self, paths: list[Path], choice: Choice) -> None:
        super().__init__(len(paths), paths)
        self.choice, self._course = choice, self.course_of(paths[0], choice)
        if self._course is None:
            require_plain(paths[0], choice)

    @cached_property
    def calibration(self) -> Calibration:
        if self._course is None:
            return Calibration()
        found, (seconds, field) = self._course.calibration(), self._course.stamps()
        if self.choice.depth is not None:
            found = replace(found, frames_are="time points")
        # Either each file has its own stamp, or each has those of the whole set.
        if len(seconds) == 1 < len(self.paths):
            courses = (self.course_of(path, self.choice) for path in self.paths)
            seconds = [next(iter(course.stamps()[0]), None) if course else None for course in courses]
        if len(seconds) != self.count:
            return found
        return found.stamped(seconds, Origin("measured", field), self.present)

    def as_stored(self) -> Frames:
        stored = copy.copy(self)
        stored._labels, stored._kept = True, None
        return stored

    @staticmethod
    def course_of(path: Path, choice: Choice) -> Course | None:
        stack = stacks.open_stack(path, choice, alone=True)
        return Course(stack, choice) if stack else None

    def _read(self, indices: Sequence[int]) -> Iterable[Array]:
        if (kept := self._kept) is None:
            return ordered_map(self._read_file, (self.paths[index] for index in indices))
        decoded = partial(self._decoded, kept)
        found = map(decoded, indices) if kept.keys() >= set(indices) else ordered_map(decoded, indices)
        return (image.copy() for image in found)  # A user's detector may write in them.

    def _decoded(self, kept: dict[int, Array], index: int) -> Array:
        if index not in kept:
            kept[index] = self._read_file(self.paths[index])
        return kept[index]

    @contextmanager
    def _keeping(self, indices: Sequence[int]) -> Iterator[None]:
        kept: dict[int, Array] = {}
        if len(indices) * self._decoded(kept, indices[0]).nbytes > _MOST_BYTES_KEPT:
            kept.clear()
            yield
            return
        self._kept = kept
        try:
            with in_background(partial(self._decoded, kept), indices):
                yield
        finally:
            self._kept = None

    def _read_file(self, path: Path) -> Array:
        course = self.course_of(path, self.choice)
        if course is None:
            picture = images.read_picture(path, self._labels)
            return images.to_grey(colour_channel(picture, self.choice.channel, path), str(path))
        if course.count > 1:
            raise InputError(
                f"{path} holds {course.count} images, but is one of several files. Give one stack, or, "
                "if each file is a time point, --depth with all, a slice's number, or max, min or mean."
            )
        (pixels,) = (course.as_stored() if self._labels else course).read([0])
        return images.to_grey(pixels, str(path))

    def _name(self, index: int) -> str:
        return str(self.paths[index])


class _OneFile(Frames):
    def _name(self, index: int) -> str:
        return f"{self.paths[0]} (frame {index})"


class Stack(_OneFile):
    def __init__(self, path: Path, course: Course) -> None:
        super().__init__(course.count, [path, *(file for file in course.files if file != path)])
        self._course, self.present = course, course.numbers

    @cached_property
    def calibration(self) -> Calibration:
        return self._course.calibration()

    def as_stored(self) -> Frames:
        stored = copy.copy(self)
        stored._course = self._course.as_stored()
        return stored

    def _read(self, indices: Sequence[int]) -> Iterable[Array]:
        return self._course.read(indices)


class Video(_OneFile):
    def _read(self, indices: Sequence[int]) -> Iterable[Array]:
        return video.read_frames(self.paths[0], indices, in_colour=self.colour is not None)


class Indexed(Frames):
    """A list or array of images, which may itself load lazily."""

    def __init__(self, items: Any) -> None:
        super().__init__(len(items))
        self._items = items

    def _read(self, indices: Sequence[int]) -> Iterable[Any]:
        return (self._items[index] for index in indices)


class Stream(Frames):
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


class Part(Frames):
    """Some frames of a sequence, or a rectangle of them."""

    def __init__(self, whole: Frames, span: Span | None, crop: Crop | None) -> None:
        self._whole, self._span = whole, span
        self._crop = None if crop is None else checked_crop(crop, whole.full_shape)
        present = whole.present
        numbers = numbers_of(
            slice(None) if span is None else span, whole.count if present is None else int(present[-1]) + 1
        )
        self._positions = numbers
        self._chosen: Sequence[int] = numbers
        if present is not None:
            self._chosen = [index for index, number in enumerate(present.tolist()) if number in numbers]
            if not self._chosen:
                raise InputError(f"All the chosen frames are missing from {whole}; choose others.")
        super().__init__(None if whole.count is None else len(self._chosen), whole.paths)
        self.present = None if present is None else present[self._chosen]
        self.numbers, self.origin, self.choice = whole.numbers, whole.origin, whole.choice
        self.has_depth, self._as_volumes = whole.has_depth, whole._as_volumes
        if span is not None:
            self.numbers = numbers
        if self._crop:
            self.origin = self._crop[0], self._crop[1]

    def __iter__(self) -> Iterator[Array]:
        if self.count is not None:
            return super().__iter__()
        chosen = islice(self._whole, self._positions.start, self._positions.stop, self._positions.step)
        return (cropped(image, self._crop) for image in chosen)

    def sample(self, n: int) -> list[tuple[int, Array]]:
        if self.count is not None:
            return super().sample(n)
        head = self._whole.sample(self._positions[:n][-1] + 1)[self._positions.start :: self._positions.step]
        if not head:
            raise InputError(f"The stream ends before frame {self._positions.start}; start earlier.")
        return [(position, cropped(image, self._crop)) for position, (_, image) in enumerate(head)]

    @cached_property
    def full_shape(self) -> tuple[int, ...]:
        return self._whole.full_shape

    @cached_property
    def calibration(self) -> Calibration:
        return self._whole.calibration

    def unbroken(self) -> Frames:
        return self if self.present is None else Part(self._whole.unbroken(), self._span, self._crop)

    def as_stored(self) -> Frames:
        stored = copy.copy(self)
        stored._whole = self._whole.as_stored()
        return stored

    def as_volumes(self) -> Frames:
        volumes = super().as_volumes()
        assert isinstance(volumes, Part)
        volumes._whole = self._whole.as_volumes()
        return volumes

    def alike(self, other: Source) -> Frames:
        opened = super().alike(other)
        span = self._span if opened.count == self._whole.count else None
        if span is not None and self._whole.present is not None:
            opened = copy.copy(opened)
            opened.present = self._whole.present
        return Part(opened, span, self._crop if opened.full_shape == self.full_shape else None)

    def _keeping(self, indices: Sequence[int]) -> AbstractContextManager[None]:
        return self._whole._keeping([self._chosen[index] for index in indices])

    def _read(self, indices: Sequence[int]) -> Iterable[Array]:
        chosen = self._whole.at([self._chosen[index] for index in indices])
        return (cropped(image, self._crop) for image in chosen)


class Filled(Frames):
    """Slices with the missing ones interpolated."""

    def __init__(self, whole: Frames, present: Ints) -> None:
        super().__init__(int(present[-1]) + 1, whole.paths)
        self._whole, self._known, self.choice = whole, present, whole.choice
        self.calibration, self._as_volumes = whole.calibration, whole._as_volumes

    def _read(self, indices: Sequence[int]) -> Iterator[Array]:
        places = np.interp(indices, self._known, np.arange(len(self._known)))
        needed = np.union1d(np.floor(places), np.ceil(places)).astype(int).tolist()
        planes, held = zip(needed, self._whole.at(needed), strict=True), dict[int, Array]()
        for place in places.tolist():
            low, share = int(place), place % 1
            while low + (share > 0) not in held:
                held = dict([*list(held.items())[-1:], next(planes)])
            plane = held[low]
            yield ((1 - share) * plane + share * held[low + 1]).astype(plane.dtype) if share else plane


def require_plain(name: object, choice: Choice) -> None:
    for option in ("depth", "time", "series", "dataset", "shape"):
        if getattr(choice, option) is not None:
            raise InputError(f"{name} has no {option} to choose along; leave --{option} out.")
