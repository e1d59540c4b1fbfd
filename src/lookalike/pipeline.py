"""Images in, tables out: read, detect, link."""

from typing import Any

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.detection.methods import DetectMethod, resolve
from lookalike.io.frames import Source, open_frames
from lookalike.parallel import ordered_map
from lookalike.progress import watched


def detect(frames: Source, *, method: DetectMethod = "auto", diameter: float | None = None) -> pd.DataFrame:
    """Find the objects in every image."""
    sequence = open_frames(frames)
    sample = [image for _, image in sequence.sample(5)]
    finder = resolve(method).prepare(sample, diameter)
    results = ordered_map(finder.find, sequence) if finder.threaded else map(finder.find, sequence)
    found = list(watched(results, "Detecting", sequence.count))
    counts = np.array([len(rows) for rows in found])
    table = pd.DataFrame(np.concatenate(found), columns=["x", "y", *tables.SHAPE_COLUMNS])
    table.insert(0, tables.FRAME, np.repeat(np.arange(len(found)), counts))
    table.attrs[tables.EMPTY_FRAMES] = np.flatnonzero(counts == 0).tolist()
    table.attrs[tables.SETTINGS] = {
        "detect": {**finder.settings, "frames": len(found), "image_shape": list(sample[0].shape)}
    }
    return table


def track(
    frames: Source,
    *,
    detector: DetectMethod = "auto",
    linker: Any = "auto",
    diameter: float | None = None,
    max_distance: float | None = None,
    max_gap: int | None = None,
) -> pd.DataFrame:
    """Find the objects in every image and follow them."""
    from lookalike.linking.batch import link

    detections = detect(frames, method=detector, diameter=diameter)
    return link(detections, method=linker, max_distance=max_distance, max_gap=max_gap)
