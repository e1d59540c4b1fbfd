"""One frame with its detections drawn on it, and what was left out, for trying options."""

from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from lookalike.arrays import Array, Floats, Ints
from lookalike.detection.registry import resolve
from lookalike.detection.run import DetectionOptions, DetectionRun, Verdict, rows_of
from lookalike.detection.sizes import Diameter, checked_diameter
from lookalike.detection.volumes.run import VolumeRun
from lookalike.imaging.regions import Regions
from lookalike.io.images.frames import Frames
from lookalike.report.overlay import SUBPIXEL_BITS, backdrop

_SMALLEST, _LARGEST = 1200, 6000  # Pixels on the longer side.
_OBJECT = 14  # Pixels across at which an outline can be judged.
_UNKNOWN_SIZE = 8.0  # Pixels across.
# The colours stay apart for readers who confuse red and green.
KEY = {
    Verdict.KEPT: ("found", (0, 230, 200)),
    Verdict.LOW_QUALITY: ("left out: low quality", (255, 130, 0)),
    Verdict.OTHER_SIZE: ("left out: outside the range of diameters", (255, 110, 255)),
    Verdict.OUTSIDE_ROI: ("left out: outside the region of interest", (255, 240, 70)),
}


class Preview(NamedTuple):
    frame: int
    objects: int
    picture: Image.Image
    notes: list[str]  # What was left out, and the runner-up.


def preview(
    frames: Frames,
    method: str,
    diameter: Diameter,
    remove_background: bool | None,
    roi: Path | None,
    min_quality: float | None = None,
    voxel_size: tuple[float, ...] | None = None,
) -> Preview:
    """The middle frame, with the same estimates as a full run."""
    options = DetectionOptions(checked_diameter(diameter), remove_background, roi, False, False, min_quality)
    if frames.has_depth:
        z_scale = voxel_size[-1] / voxel_size[0] if voxel_size else None
        return _of_volume(
            frames, VolumeRun(resolve(method)._for_part(frames), frames.as_volumes(), options, z_scale)
        )
    run = DetectionRun(resolve(method)._for_part(frames), frames, options)
    # Some detectors take frames only in order.
    position = (frames.count or 0) // 2 if run.finder.threaded else 0
    (image,) = frames.at([position])
    found, verdicts = run.candidates(image)
    counts = np.bincount(verdicts, minlength=len(KEY))
    key = [
        (f"{counts[kind]} {words}", colour)
        for kind, (words, colour) in KEY.items()
        if counts[kind] or not kind
    ]
    if run.finder.runner_up:
        key.append((f"Runner-up: {run.finder.runner_up}", (255, 255, 255)))
    picture = _with_key(_drawn(image, found, verdicts), key)
    return Preview(frames.number(position), int(counts[Verdict.KEPT]), picture, [line for line, _ in key[1:]])


def _of_volume(frames: Frames, run: VolumeRun) -> Preview:
    """The middle slice, and where it cuts the objects."""
    position = (frames.count or 0) // 2 if run.finder.threaded else 0
    (volume,) = frames.as_volumes().at([position])
    found, z = run.find(volume).columns, len(volume) // 2
    # Blur makes objects show in more slices than they fill, and those should not look as if they were missed.
    deep = run.settings.get("slices_deep")
    per_slice = run.settings["diameter"] / deep if deep else run.settings["z_scale"] or 1
    squared = found["diameter"] ** 2 - (2 * (found["z"] - z) * per_slice) ** 2
    cuts = np.sqrt(np.maximum(squared, 0))
    rows = np.column_stack([found["x"], found["y"], cuts, cuts, 0 * cuts])[cuts > 0]
    key = [(f"{len(cuts)} found, of which slice {z} cuts {len(rows)}", KEY[Verdict.KEPT][1])]
    picture = _with_key(_drawn(volume[z], rows, np.zeros(len(rows), np.int64)), key)
    return Preview(frames.number(position), len(cuts), picture, [])


def _drawn(image: Array, found: Floats | Regions, verdicts: Ints) -> Array:
    rows = rows_of(found)[:, :5].astype(float)
    rows[:, 2:] = np.where(np.isnan(rows[:, 2:]), (_UNKNOWN_SIZE, _UNKNOWN_SIZE, 0), rows[:, 2:])
    width = max(float(np.median(rows[:, 3])), 1) if len(rows) else _OBJECT
    size = int(np.clip(max(_OBJECT / width, 1) * max(image.shape), _SMALLEST, _LARGEST))
    canvas, zoom = backdrop(image, size), size / max(image.shape)
    if isinstance(found, Regions) and found.labels.size:
        outlines = _contours(found)
    else:
        outlines = [[_ellipse(*row)] for row in rows]
    pen = 2 if width * zoom > 16 else 1
    for row in np.argsort(-verdicts):  # What was kept lies on top.
        lines = [
            (((line + 0.5) * zoom - 0.5) * 2**SUBPIXEL_BITS).round().astype(np.int32)
            for line in outlines[row]
        ]
        cv2.polylines(canvas, lines, True, KEY[Verdict(verdicts[row])][1], pen, cv2.LINE_AA, SUBPIXEL_BITS)
    return canvas


def _ellipse(x: float, y: float, major: float, minor: float, angle: float) -> Floats:
    turns = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    points = (major * np.cos(turns) + 1j * minor * np.sin(turns)) / 2 * np.exp(1j * angle)
    return np.column_stack([x + points.real, y + points.imag])


def _contours(regions: Regions) -> list[list[Floats]]:
    """Each region's outlines, as x, y rows along the outer edges of its pixels."""
    from skimage.measure import find_contours

    ids = np.sort(regions.ids)
    ranks = np.where(regions.labels != 0, np.searchsorted(ids, regions.labels) + 1, 0)
    boxes, outlines = ndimage.find_objects(ranks, len(ids)), []
    for rank in np.searchsorted(ids, regions.ids):
        box = boxes[rank]
        lines = find_contours(np.pad(ranks[box] == rank + 1, 1), 0.5) if box else []
        outlines.append([line[:, ::-1] + (box[1].start - 1, box[0].start - 1) for line in lines])
    return outlines


def _with_key(canvas: Array, key: list[tuple[str, tuple[int, int, int]]]) -> Image.Image:
    """The key goes below the image, where it hides nothing."""
    height, width = canvas.shape[:2]
    step = max(height, width) // 40
    font = ImageFont.load_default(0.7 * step)
    widest = max(int(font.getlength(line)) for line, _ in key) + step
    picture = Image.new("RGB", (max(width, widest), height + step * len(key) + step // 2))
    picture.paste(Image.fromarray(canvas))
    for place, (line, colour) in enumerate(key):
        ImageDraw.Draw(picture).text((step // 2, height + step * place + step // 3), line, colour, font)
    return picture
