"""Images in, tables out: read, detect, link."""

import math
import os
import warnings
from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.arrays import Array, Ints
from lookalike.detection.masks import Masks
from lookalike.detection.methods import DetectMethod, resolve
from lookalike.detection.run import Run, Wishes
from lookalike.errors import InputError, LookalikeWarning
from lookalike.io.folders import list_files
from lookalike.io.frames import Frames, Source, open_frames
from lookalike.io.labels import check_stack_name, write_labels
from lookalike.io.output import Output
from lookalike.parallel import ordered_map
from lookalike.progress import watched

if TYPE_CHECKING:
    from lookalike.linking.methods import Method


def detect(
    frames: Source,
    *,
    method: DetectMethod = "auto",
    diameter: float | None = None,
    remove_background: bool | None = None,
    roi: Source | None = None,
    descriptors: bool = False,
    save_masks: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Find the objects in every image.

    Parameters
    ----------
    frames : path, list of paths, array or iterable of images
        A folder, glob pattern, image, TIFF stack or video; or images in memory. They are streamed.
    method : str, settings object or callable
        A callable gets each grey image in turn and returns x, y rows of shape (n, 2).
    diameter : float, optional
        The typical width of an object in pixels, to overrule the estimate. For a long object, that of a
        disc of the same area.
    remove_background : bool, optional
        Subtract the median over time first. If not given, the default method decides, and others keep it.
    roi : path or array, optional
        An image of the frames' size. Objects whose centre lies where it is 0 are left out.
    descriptors : bool
        Add the columns of shape and texture that the linker `forest` uses.
    save_masks : path, optional
        Write a TIFF stack of label images, and add the column `label`.

    Returns
    -------
    DataFrame
        `frame` (from 0), `x`, `y` (column and row, in pixels), `major`, `minor` (full axes of an ellipse),
        `angle` (radians from +x towards +y) and `intensity` (grey level); `area` if objects were outlined.
        `attrs["settings"]["detect"]` holds all that was given or estimated.
    """
    detector, diameter = resolve(method), _checked_diameter(diameter)
    if remove_background not in (None, True, False):
        raise InputError(f"remove_background is {remove_background!r}; give True or False, or leave it out.")
    targets = [] if save_masks is None else [check_stack_name(Path(save_masks))]
    wishes = Wishes(diameter, remove_background, roi, describe=descriptors, masks=bool(targets))
    sequence = open_frames(frames)
    found: list[dict[str, Array]] = []
    with Output(targets, input_files(sequence, detector, roi) if targets else ()) as files:
        run = Run(detector, sequence, wishes)
        masks = _run_through(run, sequence, found)
        if targets:
            files.write(targets[0], lambda path: write_labels(masks, path))
        else:
            list(masks)
    counts = np.array([len(columns["x"]) for columns in found])
    if not counts.any():
        message = "No objects were found. If there are some, give their diameter."
        warnings.warn(message, LookalikeWarning, stacklevel=2)
    table = pd.DataFrame({name: np.concatenate([columns[name] for columns in found]) for name in found[0]})
    table.insert(0, tables.FRAME, np.repeat(np.arange(len(found)), counts))
    table.attrs[tables.EMPTY_FRAMES] = np.flatnonzero(counts == 0).tolist()
    table.attrs[tables.SETTINGS] = {"detect": {**run.settings, "frames": len(found)}}
    return table


def track(
    frames: Source,
    *,
    detector: DetectMethod = "auto",
    linker: "Method" = "auto",
    diameter: float | None = None,
    max_distance: float | None = None,
    max_gap: int | None = None,
    remove_background: bool | None = None,
    roi: Source | None = None,
    save_masks: str | os.PathLike[str] | None = None,
    divisions: bool = False,
) -> pd.DataFrame:
    """Find the objects in every image and follow them: `detect`, then `link`.

    `linker`, `max_distance`, `max_gap` and `divisions` go to `link`, and the other options to `detect`.
    The result has the columns of both.
    """
    from lookalike.linking.batch import link
    from lookalike.linking.options import Options

    # A mistake in these should not wait for the detection.
    method = Options(linker, max_distance, max_gap, None).method
    detections = detect(
        frames,
        method=detector,
        diameter=diameter,
        remove_background=remove_background,
        roi=roi,
        descriptors=method.name == "forest",
        save_masks=save_masks,
    )
    return link(detections, method=method, max_distance=max_distance, max_gap=max_gap, divisions=divisions)


def input_files(frames: Frames, method: DetectMethod, roi: Source | None) -> list[Path]:
    """Every file that a detection reads, none of which an output may replace."""
    detector = resolve(method)
    others = [roi, detector.labels if isinstance(detector, Masks) else None]
    named = [Path(other) for other in others if isinstance(other, str | os.PathLike)]
    return [*frames.paths, *(file for path in named for file in list_files(path))]


def _run_through(run: Run, frames: Frames, found: list[dict[str, Array]]) -> Iterator[Ints]:
    """Gather each frame's columns in `found`, and pass its mask on, so that masks never pile up."""
    results = ordered_map(run.find, frames) if run.finder.threaded else map(run.find, frames)
    for columns, labels in watched(results, "Detecting", frames.count):
        found.append(columns)
        if labels is not None:
            yield labels
    if run.finder.finish:
        run.finder.finish()


def _checked_diameter(diameter: object) -> float | None:
    if diameter is None:
        return None
    if isinstance(diameter, bool) or not isinstance(diameter, Real) or not 0 < float(diameter) < math.inf:
        raise InputError(f"The diameter is {diameter!r}; give a positive number of pixels, or leave it out.")
    return float(diameter)
