"""The images behind the tracks, as many and as sharp as there is room for."""

from typing import NamedTuple

import cv2
import numpy as np

from lookalike.arrays import Array, Floats, Ints
from lookalike.io.images.belonging import first_number, positions_of
from lookalike.io.images.frames import Frames
from lookalike.parallel import ordered_map
from lookalike.progress import watched
from lookalike.report.viewer.packing import Packed, spread
from lookalike.report.viewer.rows import Rows

_MOST_PICTURES = 1000
_LONGEST_SIDE, _SHORTEST_SIDE = 4096, 512
_SMALLEST_OBJECT = 6  # pixels across, to which images shrink before frames are dropped
_FINE, _COARSE = 85, 60


class Pictures(NamedTuple):
    slots: Ints
    jpegs: list[bytes]
    zoom: float
    area: list[float]  # left, top, width and height, in the tracks' coordinates


def take_pictures(frames: Frames, rows: Rows, packed: Packed, room: int) -> Pictures:
    sample = [image for _, image in frames.sample(3)]
    shape = sample[0].shape
    positions = positions_of(frames, rows.frames - first_number(frames, rows.frames))
    imaged, regular, doubted = (
        part[positions[part] >= 0] for part in (packed.slots, packed.regular, packed.doubted)
    )
    packed = packed._replace(slots=imaged, regular=regular, doubted=doubted)
    levels = np.quantile(
        [image[:: 1 + shape[0] // 512, :: 1 + shape[1] // 512] * 1.0 for image in sample], [2e-4, 0.9998]
    )

    def weight(zoom: float, quality: int) -> float:
        return 1.03 * max(len(_jpeg(image, levels, zoom, quality)) for image in sample)

    count, zoom, quality = min(len(packed.slots), _MOST_PICTURES), min(1, _LONGEST_SIDE / max(shape)), _FINE
    if count * weight(zoom, quality) > room:
        quality = _COARSE
        least = max(_SMALLEST_OBJECT / rows.diameter, _SHORTEST_SIDE / max(shape))
        zoom = min(zoom, max(zoom * (room / (count * weight(zoom, quality))) ** 0.5, least))
    slots = _chosen(packed, min(count, int(room / weight(zoom, quality))))
    images = frames.at(positions[slots].tolist())
    encoded = ordered_map(lambda image: _jpeg(image, levels, zoom, quality), images)
    jpegs = list(watched(encoded, "Making the report", len(slots)))
    while sum(map(len, jpegs)) > room:  # The sample was emptier than the rest.
        fewer = np.linspace(0, len(jpegs) - 1, int(0.9 * len(jpegs))).astype(int)
        slots, jpegs = slots[fewer], [jpegs[index] for index in fewer]
    return Pictures(slots, jpegs, zoom, [frames.origin[0] - 0.5, frames.origin[1] - 0.5, shape[1], shape[0]])


def _chosen(packed: Packed, count: int) -> Ints:
    if count >= len(packed.slots):
        return packed.slots
    doubted = np.unique(packed.doubted[: count // 8 * 2])
    return np.union1d(spread(packed.regular, count - len(doubted)), doubted)


def _jpeg(image: Array, levels: Floats, zoom: float, quality: int) -> bytes:
    pixels = image if image.dtype in (np.uint8, np.uint16) else image.astype(np.float32)
    if zoom < 1:
        size = [max(1, round(side * zoom)) for side in image.shape[::-1]]
        pixels = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
    low, high = levels.astype(np.float32)

    def stretched(values: Array) -> Array:
        return np.asarray(np.clip((values - low) / (high - low or 1), 0, 1) * 255, np.uint8)

    is_bytes = pixels.dtype == np.uint8
    grey = cv2.LUT(pixels, stretched(np.arange(256, dtype=np.uint8))) if is_bytes else stretched(pixels)
    # Tables fitted to the picture save a few percent, but treble the time.
    options = [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_OPTIMIZE, quality == _COARSE]
    return cv2.imencode(".jpg", grey, [*map(int, options)])[1].tobytes()
