"""The rows as the bytes that data.js unpacks, thinned if they are too many."""

import json
import zlib
from typing import NamedTuple

import numpy as np

from lookalike.arrays import Array, Ints
from lookalike.report.viewer.rows import Rows

_MOST_ROWS = 1_500_000
_MOST_BYTES = 10_000_000
_MOST_DOUBTS = 100
_FEWEST_FRAMES = 12


class Packed(NamedTuple):
    data: bytes
    slots: Ints  # of the frames that are kept
    regular: Ints  # those among them that are evenly spread
    doubted: Ints  # and those that the doubts lead to, the worst first
    track_step: int


def pack(rows: Rows) -> Packed:
    room = _MOST_ROWS
    while len((packed := _pack(rows, room)).data) > _MOST_BYTES:
        room = int(0.9 * min(room, len(rows.slot)) * _MOST_BYTES / len(packed.data))
    return packed


def spread(values: Ints, count: int) -> Ints:
    """At most `count` of them, at one step from the first."""
    return values[:: -(-len(values) // max(count, 1)) or 1]


def _pack(rows: Rows, room: int) -> Packed:
    every, doubts = np.arange(len(rows.frames)), rows.doubts(_MOST_DOUBTS)
    regular: Ints = every
    slots: Ints = every
    if len(rows.slot) > room:
        count = max(len(every) * room // len(rows.slot), _FEWEST_FRAMES)
        # A doubt is shown with all the frames that it spans, and these get up to a third of the room.
        spans: set[int] = set()
        for number, (first, last) in enumerate(rows.slot[doubts].tolist()):
            if len(wider := spans.union(range(first, last + 1))) > count // 3:
                doubts = doubts[:number]
                break
            spans = wider
        regular = spread(every, count - len(spans))
        slots = np.union1d(regular, np.array(list(spans), int))
    kept = np.isin(rows.slot, slots)
    step = int(np.ceil(kept.sum() / (1.2 * room))) or 1
    if step > 1:
        objects = np.where(rows.track < 0, np.arange(len(kept)), rows.track)
        kept &= (objects % step == 0) | np.isin(rows.track, rows.track[doubts[:, 0]])
    data = _encoded(rows, np.flatnonzero(kept), slots, doubts)
    return Packed(data, slots, regular, rows.slot[doubts[:, ::-1]].ravel(), step)


def _encoded(rows: Rows, kept: Ints, slots: Ints, doubts: Ints) -> bytes:
    """A JSON header, then each column's differences as four planes of bytes, which compress well."""
    points = rows.points[kept] if len(kept) else np.zeros((1, rows.points.shape[1]))
    low, high = points.min(axis=0), points.max(axis=0)
    # Fine enough to tell any two detections apart in a list of corrections.
    digits = -int(np.floor(np.log10(max(rows.diameter / 500, (high - low).max() / 1e7))))
    size_step = rows.diameter / 50
    tracks, track = np.unique(np.append(rows.track[kept], -1), return_inverse=True)
    unbroken = rows.follows[kept] & (np.diff(kept, prepend=-1) == 1)
    origin = np.round(low, digits)
    columns: dict[str, tuple[Array, float, float]] = {
        "track": (track[:-1] - 1, 1, 0),
        "slot": (np.searchsorted(slots, rows.slot[kept]), 1, 0),
        **{
            axis: (rows.points[kept, n], 10.0**-digits, origin[n]) for n, axis in enumerate("xyz"[: len(low)])
        },
        "long": (rows.shapes[kept, 0], size_step, 0),
        "short": (rows.shapes[kept, 1], size_step, 0),
        "angle": (rows.shapes[kept, 2] % np.pi, np.pi / 60, 0),
        "confidence": (np.nan_to_num(rows.confidence[kept].clip(0, 1), nan=-1), 0.01, 0),
        "filled": (rows.filled[kept], 1, 0),
        "unbroken": (unbroken, 1, 0),
    }
    header = {
        "count": len(kept),
        "columns": [[name, step, float(zero)] for name, (_, step, zero) in columns.items()],
        "frames": rows.frames[slots].tolist(),
        "names": [rows.names[number] for number in tracks[1:]],
        "low": low.tolist(),
        "high": high.tolist(),
        "digits": max(digits, 0),
        "diameter": rows.diameter,
        "zScale": rows.z_scale,
        "boxes": rows.boxes,
        "trail": rows.trail(),
        "doubts": np.searchsorted(kept, doubts[:, 1]).tolist(),
        "joins": int(rows.rejoined[doubts[:, 1]].sum()),
    }
    parts = [json.dumps(header).encode() + b"\n"]
    for values, step, zero in columns.values():
        change = np.diff(
            np.round((values - float(zero)) / step).clip(-1e9, 1e9).astype("<i4"), prepend=np.int32(0)
        )
        parts.append(((change << 1) ^ (change >> 31)).view(np.uint8).reshape(-1, 4).T.tobytes())
    # The planes hold runs of equal bytes, but few longer patterns that would be worth a search.
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    return b"".join([*map(compressor.compress, parts), compressor.flush()])
