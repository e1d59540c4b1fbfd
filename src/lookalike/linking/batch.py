"""Link a whole table."""

import logging
from collections.abc import Iterable

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.calibration import linking_scale
from lookalike.cluster import connected
from lookalike.linking.contract import Sequence
from lookalike.linking.doubts import doubtful_frames, warn_of, warn_of_open_gaps
from lookalike.linking.options import Options
from lookalike.linking.postprocess.closed_arena import check_count, join_to_count
from lookalike.linking.postprocess.corrections import correct, locate
from lookalike.linking.postprocess.divisions import (
    asked_divisions,
    end_mothers,
    evident_divisions,
    no_divisions,
)
from lookalike.linking.postprocess.short_tracks import check_min_length, without_short_tracks
from lookalike.linking.postprocess.steady_count import with_steady_count
from lookalike.linking.registry import Method
from lookalike.linking.rows import tracks_table
from lookalike.linking.timing import clock_of, stamps_of, with_long_holes
from lookalike.linking.windows import link_in_windows
from lookalike.parallel import serial_blas


@serial_blas()
@tables.keeps_warnings
def link(
    detections: pd.DataFrame,
    *,
    method: Method = "auto",
    max_distance: float | None = None,
    max_gap: int | None = None,
    min_length: int | None = None,
    count: int | None = None,
    scale: Iterable[float] | None = None,
    divisions: bool = False,
    corrections: pd.DataFrame | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Join detections into tracks.

    Parameters
    ----------
    detections : DataFrame
        A row for each detection, with `frame`, `x`, `y` and, in 3D, `z`, in any unit and any row order.
        The default method also reads `time` (one value for each frame) and `quality` (from 0 to 1).
    method : str, settings object or callable
        The linker, such as "hungarian" or `Groupwise(groups=12)`. A callable gets two (n, dims) arrays of
        candidate pairs and returns n costs; inf forbids a link.
    max_distance : float, optional
        No object moves further than this from one frame to the next, in the units of x and y after `scale`.
    max_gap : int, optional
        No track skips more frames than this.
    min_length : int, optional
        Tracks with fewer detections than this keep their rows but lose their `track_id`.
    count : int, optional
        The number of objects in a closed arena. The tracks are joined into just that many, over any gap, by
        place and appearance. The column `rejoined` is true where such a join ends.
    scale : one float per axis, optional
        The length of one unit along x, y and z, where they differ. By default it is the table's own.
    divisions : bool
        Look for objects that divide. The mother's track ends, and her daughters name it in `parent_id`.
    corrections : DataFrame, optional
        Links to make or to avoid: `frame, x, y` and `next_frame, next_x, next_y` name two detections, and
        `action` is "pin" or "forbid". The objects around them are linked again.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then link the windows of a long sequence.

    Returns
    -------
    DataFrame
        Every input row and column, in the input's order, with `track_id` (empty for a false alarm),
        `confidence` (that the link from the track's previous row is right) and `interpolated` (true on
        the rows added for missed detections).

    Warns
    -----
    LookalikeWarning
        It names the frames that could not be matched. `attrs["warnings"]` keeps it, after those of the
        detections.

    Examples
    --------
    >>> made = lookalike.simulate(count=30, frames=5, step=0.05)
    >>> tracks = lookalike.link(made.detections)
    >>> tracks.columns.tolist()
    ['frame', 'x', 'y', 'track_id', 'confidence', 'interpolated']
    >>> lookalike.score(tracks, made.truth).idf1
    1.0
    """
    options = Options(method, max_distance, max_gap, linking_scale(detections) if scale is None else scale)
    check_min_length(min_length)
    check_count(count, divisions)
    frames, points = tables.frames_and_points(detections)
    every_frame = with_long_holes(detections, tables.all_frames(detections, frames), options.max_gap)
    order = np.argsort(frames, kind="stable")
    bounds = np.append(np.searchsorted(frames[order], every_frame), len(frames))
    slots = np.flatnonzero(np.diff(bounds))
    starts = np.append(bounds[slots], len(frames))
    stamps = stamps_of(detections, order, starts)
    sequence = Sequence(
        options.scaled(points[order]),
        points.shape[1],
        starts,
        every_frame[slots],
        slots,
        {name: values[order] for name, values in options.features(detections).items()},
        options.max_distance,
        options.max_gap,
        clock_of(every_frame[slots], stamps),
    )
    constraints = None if corrections is None else locate(corrections, sequence, options)
    with connected(scheduler) as cluster:
        links = link_in_windows(sequence, options.method, cluster)
    if constraints is not None:
        correct(sequence, links, constraints)
    doubtful = doubtful_frames(sequence, links)
    families, rejoined = no_divisions(), None
    if count is not None:
        rejoined = join_to_count(sequence, links, count, constraints)
    elif len(sequence.times) > 1 and (divisions or options.method._ends_at_divisions):
        families = (asked_divisions if divisions else evident_divisions)(sequence, links)
        if constraints is not None:
            families = families.without(constraints.source, constraints.target[constraints.pinned])
        end_mothers(links, families)
        if divisions or len(families.mother):
            links.settings["divisions_found"] = len(families.mother)
    if options.method._notices_count and count is None and not divisions and not len(families.mother):
        links = with_steady_count(sequence, links, constraints)
    if links.settings:
        estimates = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in links.settings.items())
        logging.getLogger("lookalike").info("Linking estimated: %s.", estimates)
    warn_of(doubtful)
    if count is None:
        warn_of_open_gaps(links)
    factors = options.factors(sequence.dims)
    tracks = tracks_table(
        detections,
        order,
        every_frame,
        sequence,
        links,
        factors,
        families if divisions else None,
        stamps,
        rejoined,
    )
    settings = {
        **options.record(),
        "divisions": bool(divisions),
        **links.settings,
        "doubtful_frames": doubtful,
    }
    tracks.attrs = {
        **detections.attrs,
        tables.SETTINGS: {**detections.attrs.get(tables.SETTINGS, {}), "link": settings},
    }
    return without_short_tracks(tracks, min_length)
