"""Images in, tables out: read, detect, link."""

import math
import warnings
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.detection.methods import DetectMethod, resolve
from lookalike.errors import InputError, LookalikeWarning
from lookalike.io.frames import Source, open_frames
from lookalike.parallel import ordered_map
from lookalike.progress import watched

if TYPE_CHECKING:
    from lookalike.linking.methods import Method

_SAMPLED_FRAMES = 7


def detect(frames: Source, *, method: DetectMethod = "auto", diameter: float | None = None) -> pd.DataFrame:
    """Find the objects in every image.

    Parameters
    ----------
    frames : path, list of paths, array or iterable of images
        A folder, glob pattern, image, TIFF stack or video; or images in memory. They are streamed.
    method : str, settings object or callable
        A callable gets each grey image in turn and returns x, y rows of shape (n, 2).
    diameter : float, optional
        The typical width of an object in pixels, to overrule the estimate.

    Returns
    -------
    DataFrame
        `frame` (from 0), `x`, `y` (column and row, in pixels), `major`, `minor` (full axes of an ellipse),
        `angle` (radians from +x towards +y) and `intensity` (grey level at the centre).
        `attrs["settings"]["detect"]` holds all that was given or estimated.
    """
    detector = resolve(method)
    diameter = _checked_diameter(diameter)
    sequence = open_frames(frames)
    sample = [image for _, image in sequence.sample(_SAMPLED_FRAMES)]
    finder, shape = detector.prepare(sample, diameter), list(sample[0].shape)
    del sample
    results = ordered_map(finder.find, sequence) if finder.threaded else map(finder.find, sequence)
    found = list(watched(results, "Detecting", sequence.count))
    counts = np.array([len(rows) for rows in found])
    if not counts.any():
        message = "No objects were found. If there are some, give their diameter."
        warnings.warn(message, LookalikeWarning, stacklevel=2)
    table = pd.DataFrame(np.concatenate(found), columns=["x", "y", *tables.SHAPE_COLUMNS])
    table.insert(0, tables.FRAME, np.repeat(np.arange(len(found)), counts))
    table.attrs[tables.EMPTY_FRAMES] = np.flatnonzero(counts == 0).tolist()
    table.attrs[tables.SETTINGS] = {"detect": {**finder.settings, "frames": len(found), "image_shape": shape}}
    return table


def track(
    frames: Source,
    *,
    detector: DetectMethod = "auto",
    linker: "Method" = "auto",
    diameter: float | None = None,
    max_distance: float | None = None,
    max_gap: int | None = None,
) -> pd.DataFrame:
    """Find the objects in every image and follow them: `detect`, then `link`.

    `detector` and `diameter` go to `detect`; `linker`, `max_distance` and `max_gap` go to `link`.
    The result has the columns of both.
    """
    from lookalike.linking.batch import link
    from lookalike.linking.options import Options

    Options(linker, max_distance, max_gap, None)  # A mistake in these should not wait for the detection.
    detections = detect(frames, method=detector, diameter=diameter)
    return link(detections, method=linker, max_distance=max_distance, max_gap=max_gap)


def _checked_diameter(diameter: object) -> float | None:
    if diameter is None:
        return None
    if isinstance(diameter, bool) or not isinstance(diameter, Real) or not 0 < float(diameter) < math.inf:
        raise InputError(f"The diameter is {diameter!r}; give a positive number of pixels, or leave it out.")
    return float(diameter)
