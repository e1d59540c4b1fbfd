"""Video files, decoded in order, and turned and stretched as a player shows them."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import cv2
import numpy as np

from lookalike.arrays import Array, Floats, Ints
from lookalike.calibration import Calibration, Origin
from lookalike.errors import InputError, LookalikeWarning
from lookalike.io.images.gaps import with_gaps
from lookalike.io.images.pictures import reading, unsupported
from lookalike.io.limits import check_pixels
from lookalike.timing import numbered, usual_step

# FFmpeg is slow to load, and still images have no use for it, so each function imports it.
if TYPE_CHECKING:
    import av

SUFFIXES = frozenset(
    {".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".wmv", ".ogv", ".gif"}
    | {".mts", ".m2ts", ".ts", ".m2t", ".dv", ".mxf", ".flv", ".3gp"}
)
STAMPS = Origin("measured", "the video's time stamps, which hold if it plays at the speed of recording")
_PAUSE = 1.75  # A step of this many usual ones, on no regular grid, is worth a warning.


class Contents(NamedTuple):
    frames: int
    calibration: Calibration
    numbers: Ints | None  # of the frames, if some were dropped


def contents(path: Path) -> Contents:
    """Count without decoding. Many headers lack the number, and that of a cut file overstates it."""
    import av

    with reading(path), av.open(str(path.absolute())) as container:
        if not container.streams.video:
            raise InputError(f"{path} holds no pictures; give a video or images.")
        stream = container.streams.video[0]
        if stream.codec_context is None:
            raise unsupported(path, "there is no decoder for its video")
        check_pixels(path, stream.height, stream.width)
        stored = shown = ticks = 0
        seconds, stamps = 0.0, []
        for packet in container.demux():
            if packet.pts is not None and packet.time_base:
                seconds = max(seconds, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            if packet.stream.index != stream.index or not packet.size:
                continue
            if packet.is_corrupt:
                raise ValueError(f"frame {stored} is cut short")
            stored += 1
            shown += not packet.is_discard
            if not packet.is_discard:
                # AVI has no times of presentation, only a slot for each frame.
                stamps.append(packet.dts if container.format.name == "avi" else packet.pts)
            ticks = max(ticks, (packet.dts or 0) + 1)
        # AVI counts dropped frames too, which show only in the time stamps.
        if max(stored, ticks if container.format.name == "avi" else 0) < stream.frames or not shown:
            raise ValueError(f"it has {stored} of its {stream.frames} frames")
        promised = (container.duration or 0) / av.time_base
        if "matroska" in container.format.name and promised - seconds > max(1.5 * seconds / stored, 0.1):
            raise ValueError(f"it has {seconds:.1f} of its {promised:.1f} seconds")
        tick = float(stream.time_base or 0)
        if stream.codec_context.name == "h264" and (decoded := _interlaced_stamps(path)):
            shown, stamps = len(decoded), decoded
    # A GIF's delays are for display, and MPEG leaves some frames without a stamp.
    if path.suffix.lower() == ".gif" or None in stamps or len(set(stamps)) < max(shown, 2):
        return Contents(shown, Calibration(), None)
    return _timed(path, np.sort(np.array(stamps, float)), tick)


def _interlaced_stamps(path: Path) -> list[int | None]:
    """Interlaced H.264, as from a camcorder, may have a packet for each field, so its frames are decoded."""
    import av

    with av.open(str(path.absolute())) as container:
        frames = container.decode(container.streams.video[0])
        first = next(frames, None)
        return [first.pts, *(frame.pts for frame in frames)] if first and first.interlaced_frame else []


def _timed(path: Path, ticks: Floats, tick: float) -> Contents:
    """`tick` is the container's unit of time, in seconds."""
    ticks, steps = ticks - ticks[0], np.diff(ticks)
    numbers = numbered(ticks)
    if numbers is not None:
        # Matroska rounds to milliseconds, which would make an even rate look uneven.
        even = numbers * ticks[-1] / numbers[-1]
        ticks = even if tick <= 1e-3 and np.abs(even - ticks).max() <= 1 else ticks
    elif steps.max() > _PAUSE * usual_step(steps):
        message = (
            f"The frames of {path} are {steps.min() * tick:.3g} to {steps.max() * tick:.3g} s apart, so some "
            "may have been dropped. They are numbered as they come, and the column time has their stamps."
        )
        warnings.warn(message, LookalikeWarning, stacklevel=2)
    numbers = with_gaps(numbers, path, "frames", "time stamps")
    calibration = Calibration(frames_are="time points").stamped(ticks * tick, STAMPS, numbers)
    return Contents(len(ticks), calibration, numbers)


def read_frames(path: Path, indices: Sequence[int], in_colour: bool = False) -> Iterator[Array]:
    """The frames at the given rising positions."""
    wanted = set(indices)
    import av

    with reading(path), av.open(str(path.absolute())) as container:
        stream = container.streams.video[0]
        stream.thread_type = "AUTO"
        for index, frame in enumerate(container.decode(stream)):
            if index == 0:
                matrix = _display_matrix(frame)
                aspect = float(stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio or 1)
            if index in wanted:
                pixels = frame.to_ndarray(format="rgb24") if in_colour else _grey(frame)
                yield _turned(_with_square_pixels(pixels, aspect), matrix)
            if index == indices[-1]:
                return


def _display_matrix(frame: "av.VideoFrame") -> Array:
    """The shown x and y are the stored ones times this matrix, which holds only 0, 1 and -1."""
    from av.sidedata.sidedata import Type

    data: Any = frame.side_data.get(Type.DISPLAYMATRIX)
    if data is None:
        return np.eye(2)
    matrix = np.frombuffer(bytes(data), np.int32).reshape(3, 3)[:2, :2].astype(float)
    nearest = np.eye(2) if abs(matrix[0, 0]) >= abs(matrix[0, 1]) else np.eye(2)[::-1]
    return np.asarray(np.where(matrix < 0, -nearest, nearest))


def _turned(pixels: Array, matrix: Array) -> Array:
    across, down = matrix.sum(axis=0).astype(int)
    return np.ascontiguousarray((pixels if matrix[0, 0] else pixels.swapaxes(0, 1))[::down, ::across])


def _with_square_pixels(pixels: Array, aspect: float) -> Array:
    """`aspect` is a pixel's width over its height. Stretching, unlike shrinking, loses no detail."""
    height, width = pixels.shape[:2]
    size = round(width * max(aspect, 1)), round(height / min(aspect, 1))
    check_pixels("The video", *size)
    return pixels if size == (width, height) else cv2.resize(pixels, size, interpolation=cv2.INTER_LINEAR)


def _grey(frame: "av.VideoFrame") -> Array:
    if frame.format.has_palette:
        return frame.to_ndarray(format="rgb24")
    deep = frame.format.components[0].bits > 8
    return np.array(frame.to_ndarray(format="gray16le" if deep else "gray"))


def playing_rate(path: Path) -> float | None:
    """Frames per second at which a video plays, which is often not the rate at which it was taken."""
    if path.suffix.lower() not in SUFFIXES:
        return None
    import av

    with reading(path), av.open(str(path.absolute())) as container:
        return float(container.streams.video[0].average_rate or 0) or None


def write_film(pictures: Iterable[Array], path: Path, rate: float) -> None:
    """RGB pictures with even sides, as the kind of MP4 that every player and browser opens."""
    import av

    with av.open(str(path.absolute()), "w", format="mp4", options={"movflags": "faststart"}) as container:
        exact = Fraction(min(max(rate, 0.01), 1000)).limit_denominator(1001)
        stream = container.add_stream("libx264", exact, {"crf": "20", "preset": "veryfast"})
        stream.pix_fmt = "yuv420p"
        for index, picture in enumerate(pictures):
            if not index:
                stream.height, stream.width = picture.shape[:2]
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
        container.mux(stream.encode())
