"""One frame of the film."""

import colorsys
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial import cKDTree

from lookalike import tables
from lookalike.arrays import Array, Floats
from lookalike.calibration import TIME

_SMALLEST, _LARGEST = 960, 2560  # Pixels on the film's longer side.
_BITS = 4  # Of sub-pixel precision.
_BAR = 22
_FONT = cv2.FONT_HERSHEY_SIMPLEX
# The golden ratio keeps consecutive identities far apart.
_COLOURS = [[255 * part for part in colorsys.hsv_to_rgb(n * 0.618034 % 1, 0.7, 1)] for n in range(60)]
_NO_TRACK = [200.0] * 3


class Style(NamedTuple):
    trail: int
    captions: bool | None
    sides: Floats  # of a pixel, in the unit of the speeds
    speed_unit: str


class Painter:
    def __init__(
        self, tracks: pd.DataFrame, sample: Sequence[Array], origin: tuple[int, int], style: Style
    ) -> None:
        frames, points = tables.frames_and_points(tracks, "tracks")
        ids, self._names = pd.factorize(tables.identities(tracks, "tracks"), sort=True)
        order = np.lexsort((frames, ids))
        self._style, self._frames, self._ids = style, frames[order], ids[order]
        self._by_frame = np.argsort(self._frames, kind="stable")
        self._sorted_frames = self._frames[self._by_frame]
        self._first_rows = np.searchsorted(self._ids, self._ids)
        self._filled = tables.interpolated_rows(tracks)[order]
        points = points[order, :2] - origin
        times = tracks[TIME].to_numpy(float)[order] if TIME in tracks.columns else self._frames
        with np.errstate(divide="ignore", invalid="ignore"):
            speeds = np.hypot(*np.diff(points * style.sides, axis=0).T) / np.diff(times)
        self._speeds = np.append(np.nan, np.where(np.diff(self._ids) == 0, speeds, np.nan))

        height, width = sample[0].shape
        zoom = np.clip(max(height, width), _SMALLEST, _LARGEST) / max(height, width)
        self._size = max(2 * round(width * zoom / 2), 2), max(2 * round(height * zoom / 2), 2)
        self._zoom = np.divide(self._size, (width, height))
        self._centres = self._on_canvas(points)
        self._levels = np.quantile([image[::2, ::2].astype(float) for image in sample], [0.0005, 0.9995])
        shapes = tracks.reindex(columns=["major", "minor", "angle", tables.LABEL]).iloc[order]
        shapes = shapes.apply(pd.to_numeric, errors="coerce").astype(float)
        self._labels = shapes.pop(tables.LABEL).fillna(0).to_numpy(int)
        # A row that was filled in takes the shape last seen.
        shapes = shapes.groupby(self._ids).ffill().fillna({"major": 8, "minor": 8, "angle": 0}).to_numpy()
        self._radii = ((shapes[:, :2] * zoom / 2 + 1) * 2**_BITS).clip(0, 2**20).astype(int)
        self._boxes = None
        if tables.has_boxes(tracks):
            sides = tracks[["width", "height"]].iloc[order].astype(float).groupby(self._ids).ffill().fillna(8)
            self._boxes = (sides.to_numpy() * self._zoom / 2 * 2**_BITS).clip(0, 2**20).astype(np.int32)
        self._angles = np.degrees(shapes[:, 2])
        self._words = 2 * style.captions if style.captions is not None else self._room_for_words()

    def paint(self, frame: int, image: Array, mask: Array | None) -> Array:
        """An RGB picture with even sides, as H.264 needs."""
        low, high = self._levels
        grey = (25 + 175 * np.clip((image - low) / (high - low or 1), 0, 1)).astype(np.uint8)
        method = cv2.INTER_AREA if self._zoom[0] < 1 else cv2.INTER_CUBIC
        canvas: Array = cv2.cvtColor(cv2.resize(grey, self._size, interpolation=method), cv2.COLOR_GRAY2RGB)
        rows, outlines = self._rows_in(frame), {} if mask is None else self._outlines(mask)
        for row in rows:
            colour, first = self._colour(row), max(self._first_rows[row], row - self._style.trail)
            if self._ids[row] >= 0:
                first += np.searchsorted(self._frames[first:row], frame - self._style.trail)
                cv2.polylines(canvas, [self._centres[first : row + 1]], False, colour, 1, cv2.LINE_AA, _BITS)
            if self._labels[row] in outlines:
                cv2.polylines(canvas, outlines[self._labels[row]], True, colour, 1, cv2.LINE_AA, _BITS)
                continue
            if self._boxes is not None:
                corners = ((self._centres[row] + sign * self._boxes[row]).tolist() for sign in (-1, 1))
                cv2.rectangle(canvas, next(corners), next(corners), colour, 1, cv2.LINE_AA, _BITS)
                continue
            for start, stop in [(a, a + 30) for a in range(0, 360, 60)] if self._filled[row] else [(0, 360)]:
                ellipse = (
                    self._centres[row].tolist(),
                    self._radii[row].tolist(),
                    self._angles[row],
                    start,
                    stop,
                )
                cv2.ellipse(canvas, *ellipse, colour, 1, cv2.LINE_AA, _BITS)
        for row in rows[self._ids[rows] >= 0] if self._words else ():
            self._caption(canvas, row)
        canvas = cv2.copyMakeBorder(canvas, 0, _BAR, 0, 0, cv2.BORDER_CONSTANT)
        legend = f"   identity: speed in {self._style.speed_unit}" if self._words == 2 else ""
        _write(
            canvas,
            f"frame {frame}   {(self._ids[rows] >= 0).sum()} tracked{legend}",
            6,
            len(canvas) - 7,
            [255] * 3,
            0.45,
        )
        return canvas

    def _caption(self, canvas: Array, row: int) -> None:
        name, speed = self._names[self._ids[row]], self._speeds[row]
        text = f"{name:.0f}" if isinstance(name, float) and name.is_integer() else str(name)
        if self._words == 2 and np.isfinite(speed):
            text += f": {speed:.0f}" if speed >= 10 else f": {speed:.2g}"
        x, y = (self._centres[row] + (self._radii[row, 1], -self._radii[row, 1])) >> _BITS
        x, y = min(x, self._size[0] - 7 * len(text)), max(y, 11)
        _write(canvas, text, int(x), int(y), self._colour(row), 0.4 if self._words == 2 else 0.3)

    def _colour(self, row: int) -> list[float]:
        return _COLOURS[int(self._ids[row]) % len(_COLOURS)] if self._ids[row] >= 0 else _NO_TRACK

    def _on_canvas(self, points: Floats) -> Array:
        return np.asarray(
            (((points + 0.5) * self._zoom - 0.5) * 2**_BITS).round().clip(-(2**20), 2**20), np.int32
        )

    def _rows_in(self, frame: int) -> Array:
        low, high = np.searchsorted(self._sorted_frames, [frame, frame + 1])
        return self._by_frame[low:high]

    def _room_for_words(self) -> int:
        """2 for identities and speeds, 1 for identities alone, 0 where even those would hide the objects."""
        rows = self._rows_in(self._sorted_frames[len(self._frames) // 2]) if len(self._frames) else ()
        if len(rows) <= 100:
            return 2
        centres = self._centres[rows] / 2**_BITS
        spacing = np.median(cKDTree(centres).query(centres, k=5)[0][:, -1])
        return int(spacing > 24) + int(spacing > 55)

    def _outlines(self, mask: Array) -> dict[int, list[Array]]:
        values, compact = np.unique(np.append(mask, 0), return_inverse=True)
        compact = compact[:-1].reshape(mask.shape)
        outlines = {}
        for index, (rows, columns) in enumerate(ndimage.find_objects(compact), start=1):
            inside = (compact[rows, columns] == index).astype(np.uint8)
            found, _ = cv2.findContours(inside, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
            corner = np.array([columns.start, rows.start])
            outlines[int(values[index])] = [
                self._on_canvas(np.add(line[:, 0], corner, dtype=float)) for line in found
            ]
        return outlines


def _write(canvas: Array, text: str, x: int, y: int, colour: Sequence[float], size: float) -> None:
    """The font has ASCII only."""
    text = unicodedata.normalize("NFKD", text).replace("μ", "u").encode("ascii", "ignore").decode()
    for dx, dy in ((-1, 0), (1, 0), (0, -1), (0, 1)):
        cv2.putText(canvas, text, (x + dx, y + dy), _FONT, size, (0, 0, 0), 1, cv2.LINE_AA)
    cv2.putText(canvas, text, (x, y), _FONT, size, colour, 1, cv2.LINE_AA)
