"""A result folder of the Cell Tracking Challenge: a label image for each frame, and res_track.txt."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile

from lookalike import tables
from lookalike.analysis.paths import Paths
from lookalike.arrays import Array, Ints
from lookalike.errors import InputError
from lookalike.exporting import lineage
from lookalike.exporting.job import Job, caution
from lookalike.exporting.painting import painted_frames, rows_by_frame
from lookalike.io.images.frames import Frames, Source, open_frames, open_labels
from lookalike.io.images.labels import as_labels
from lookalike.progress import watched

# The files of an earlier export, which a new one may replace.
CONTENTS = r"mask\d+\.tif|res_track\.txt"
_MOST_LABELS = 2**16 - 1


def write(job: Job, path: Path) -> None:
    """A label may not skip a frame, so after a gap a track goes on as the only child of its earlier part."""
    paths, frames = job.paths(), job.all_frames()
    if not np.array_equal(frames, np.arange(len(frames))):
        caution(f"This format counts frames from 0 without gaps, so mask 0 is frame {frames[0]}, and so on.")
    images = painted_frames(job, paths) if job.masks is None else _outlined(job.masks, paths, frames)
    mother = lineage.mothers(paths)
    label_of = np.zeros(len(paths.names) + 1, np.int64)  # The last entry serves tracks with no mother.
    first, last, parent = np.full((3, _MOST_LABELS + 1), -2)
    count = shown = 0
    for time, image in enumerate(watched(images, "Writing masks", len(frames))):
        tracks = np.flatnonzero(np.bincount(image.ravel())[1:])
        starting = tracks[last[label_of[tracks]] != time - 1]
        if count + len(starting) > _MOST_LABELS:
            raise InputError(f"This format holds {_MOST_LABELS:,} tracks at most; export fewer, or to GEFF.")
        new = np.arange(len(starting)) + count + 1
        first[new], parent[new] = (
            time,
            np.where(label_of[starting], label_of[starting], label_of[mother[starting]]),
        )
        label_of[starting], count, shown = new, count + len(new), shown + len(tracks)
        last[label_of[tracks]] = time
        name = f"mask{time:0{max(3, len(str(len(frames) - 1)))}}.tif"
        mask = np.append(0, label_of).astype(np.uint16)[image]
        tifffile.imwrite(path / name, mask, compression="zlib", photometric="minisblack")
    if shown < len(paths.frames):
        caution(
            f"{len(paths.frames) - shown} rows have no pixel of their own in the masks, and are left out."
        )
    lines = np.column_stack([np.arange(_MOST_LABELS + 1), first, last, parent])[1 : count + 1]
    np.savetxt(path / "res_track.txt", lines, "%d")


def _outlined(source: Source, paths: Paths, frames: Array) -> Iterator[Ints]:
    """As `painted_frames`, with the true outlines."""
    tables.require_columns(paths.rows, [tables.LABEL], "tracks, which tie masks to objects by their label,")
    opened = (
        open_frames(source, depth="all") if "z" in paths.rows and not isinstance(source, Frames) else source
    )
    masks, labels = (
        open_labels(opened),
        np.nan_to_num(tables.numeric_column(paths.rows, tables.LABEL)).astype(int),
    )
    masks = masks.as_volumes() if masks.has_depth else masks
    if masks.count != len(frames):
        raise InputError(f"There are {masks.count} masks for {len(frames)} frames; give one for each.")
    for frame, mask, rows in zip(frames, masks, rows_by_frame(paths, frames), strict=True):
        values, places = np.unique(as_labels(mask, f"Mask {frame}"), return_inverse=True)
        track_of = dict(zip(labels[rows].tolist(), (paths.track[rows] + 1).tolist(), strict=True)) | {0: 0}
        yield np.array([track_of.get(value, 0) for value in values.tolist()])[places].reshape(mask.shape)
