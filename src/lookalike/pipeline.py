"""Images in, tables out: read, detect, link."""

import logging
import math
import os
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.arrays import Array, Ints
from lookalike.calibration import TIME, Calibration, Origin
from lookalike.checks import check_number
from lookalike.cluster import connected
from lookalike.detection import patches
from lookalike.detection.count_jumps import warn_of_count_jumps
from lookalike.detection.lying_fibres import scan_for_tubes, warn_of_lying_fibres
from lookalike.detection.registry import DetectMethod, resolve
from lookalike.detection.run import DetectionOptions, DetectionRun
from lookalike.detection.sizes import checked_diameter
from lookalike.detection.sliced_spheres import warn_of_sliced_spheres
from lookalike.detection.sweep import sweep
from lookalike.detection.volumes.run import VolumeRun
from lookalike.errors import InputError, LookalikeWarning
from lookalike.io.images.belonging import as_counted, first_number
from lookalike.io.images.folders import list_files
from lookalike.io.images.frames import Frames, Source, open_frames
from lookalike.io.images.label_volume import write_volume
from lookalike.io.images.labels import check_stack_name, write_labels
from lookalike.io.output.atomic import Output
from lookalike.io.output.resume import Found, fingerprint
from lookalike.io.tables.formats.delimited import without_twins
from lookalike.parallel import beside
from lookalike.progress import watched

if TYPE_CHECKING:
    from lookalike.linking.registry import Method


@tables.keeps_warnings
def detect(
    frames: Source,
    *,
    method: DetectMethod = "auto",
    diameter: float | tuple[float, float] | None = None,
    min_quality: float | None = None,
    voxel_size: tuple[float, float, float] | None = None,
    remove_background: bool | None = None,
    roi: Source | None = None,
    descriptors: bool = False,
    save_masks: str | os.PathLike[str] | None = None,
    resume: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Find the objects in every image. The images are streamed.

    Parameters
    ----------
    frames : path, list of paths, array of shape (frames, height, width) or iterable of images
        A folder, glob pattern, image, TIFF stack or video, images in memory, or the result of `open_frames`.
        If there is a volume for each time, objects are found in 3D.
    method : str, settings object or callable
        The detector, such as "threshold" or `Threshold(level=90)`. A callable gets each grey image in turn,
        of shape (height, width), and returns x, y rows of shape (n, 2) in pixels.
    diameter : float or (float, float), optional
        The typical width of an object in pixels, to overrule the estimate. For a long object, give that of
        a disc of the same area. With a range, `(low, high)`, objects outside it are left out.
    min_quality : float, optional
        Keep the objects of at least this `quality`, from 0 to 1. The default is 0.5, and no candidate has
        less than 0.1. It is an error with a detector that gives no quality.
    voxel_size : (x, y, z), optional
        For volumes: a voxel's sides in any one unit, in place of the file's. Only their ratio is used.
    remove_background : bool, optional
        Subtract the median over time first. If not given, the default method decides, and others keep it.
    roi : path or array of shape (height, width), optional
        The region of interest. Objects whose centre lies where it is 0 are left out.
    save_masks : path, optional
        Write a TIFF stack of label images here, and add the column `label`.
    resume : path, optional
        A folder in which to keep finished frames. The same call then goes on from them; delete it when done.
    descriptors : bool
        Add the columns of shape and texture that some linkers use.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.

    Returns
    -------
    DataFrame
        `frame` (from 0), `x`, `y` (column and row, in pixels), `major`, `minor` (full axes of an ellipse),
        `angle` (radians from +x towards +y) and `intensity` (grey level); `mass` (summed intensity above
        the local background); `area` if objects were outlined; `quality` and `size_class` from the default;
        from volumes, `z` (in slices) and `diameter` in place of the ellipse;
        `time` (in seconds) if the images have time stamps. `attrs["calibration"]` holds their lengths,
        `attrs["settings"]["detect"]` all that was given or estimated, and `attrs["warnings"]` any warnings.

    Examples
    --------
    >>> made = lookalike.simulate("discs", count=6, frames=2)
    >>> found = lookalike.detect(made.images)
    >>> found.groupby("frame").size().tolist()
    [6, 6]
    """
    detector, diameter = resolve(method), checked_diameter(diameter)
    if remove_background not in (None, True, False):
        raise InputError(f"remove_background is {remove_background!r}; give True or False, or leave it out.")
    targets = [] if save_masks is None else [check_stack_name(Path(save_masks))]
    options = DetectionOptions(diameter, remove_background, roi, descriptors, bool(targets), min_quality)
    sequence = open_frames(frames)
    if not detector._reads_levels and all(each is None for each in detector._inputs()):
        sequence = sequence.as_stored()
    z_scale = _z_scale(voxel_size, sequence)
    if _is_part(sequence):
        detector = detector._for_part(sequence)
    if resume is not None and not sequence.paths:
        raise InputError("Only images in files can be resumed, since a change to others cannot be noticed.")
    if _is_part(sequence):
        logging.getLogger("lookalike").info(
            "Frames keep their numbers, and positions are those of the whole image."
        )
    found: list[dict[str, Array]] = []
    inputs = input_files(sequence, method, roi) if targets or resume is not None else []
    with Output(targets, inputs) as files, connected(scheduler) as cluster:
        source = sequence.as_volumes() if sequence.has_depth else sequence
        run = (
            VolumeRun(detector, source, options, z_scale)
            if source.has_depth
            else DetectionRun(detector, source, options)
        )
        kept = None if resume is None else (Path(resume), _identity(run, sequence, inputs, options))
        with closing(sweep(run, source, cluster, kept)) as results:
            masks = _gathered(watched(results, "Detecting", sequence.count), found)
            if targets:
                files.write(targets[0], lambda path: _write_masks(masks, path, sequence, run.settings))
            else:
                list(masks)
    counts = np.array([len(columns["x"]) for columns in found])
    table = _table(found, counts, sequence, run)
    if z_scale and (width := sequence.calibration.width):
        sequence.calibration.stating(Origin("user"), depth=z_scale * width).store_in(table)
    elif z_scale:
        sequence.calibration.without("depth").store_in(table)
    if not sequence.has_depth:
        warn_of_count_jumps(sequence, table, counts)
    if table.empty:
        message = "No objects were found. If there are some, give their diameter."
        warnings.warn(message, LookalikeWarning, stacklevel=3)
    table.attrs[tables.SETTINGS] = {"detect": {**run.settings, "frames": len(found)}}
    return table


@tables.keeps_warnings
def track(
    frames: Source,
    *,
    detector: DetectMethod = "auto",
    linker: "Method" = "auto",
    diameter: float | tuple[float, float] | None = None,
    min_quality: float | None = None,
    max_distance: float | None = None,
    max_gap: int | None = None,
    min_length: int | None = None,
    count: int | None = None,
    voxel_size: tuple[float, float, float] | None = None,
    remove_background: bool | None = None,
    roi: Source | None = None,
    save_masks: str | os.PathLike[str] | None = None,
    divisions: bool = False,
    corrections: pd.DataFrame | None = None,
    detections: pd.DataFrame | None = None,
    recover: bool = False,
    resume: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Find the objects in every image and follow them: `detect`, then `link`.

    Parameters
    ----------
    frames : path, list of paths, array of shape (frames, height, width) or iterable of images
        A folder, glob pattern, image, TIFF stack or video, images in memory, or the result of `open_frames`.
        If there is a volume for each time, objects are found in 3D.
    detector : str, settings object or callable
        The detection method, as `method` of `detect`.
    linker : str, settings object or callable
        The linking method, as `method` of `link`.
    diameter : float or (float, float), optional
        The typical width of an object in pixels, to overrule the estimate. For a long object, give that of
        a disc of the same area. With a range, `(low, high)`, objects outside it are left out.
    min_quality : float, optional
        Keep the objects of at least this `quality`, from 0 to 1. The default is 0.5, and no candidate has
        less than 0.1. It is an error with a detector that gives no quality.
    voxel_size : (x, y, z), optional
        For volumes: a voxel's sides in any one unit, in place of the file's. Only their ratio is used.
    remove_background : bool, optional
        Subtract the median over time first. If not given, the default method decides, and others keep it.
    roi : path or array of shape (height, width), optional
        The region of interest. Objects whose centre lies where it is 0 are left out.
    save_masks : path, optional
        Write a TIFF stack of label images here, and add the column `label`.
    resume : path, optional
        A folder in which to keep finished frames. The same call then goes on from them; delete it when done.
    max_distance : float, optional
        No object moves further than this from one frame to the next, in pixels.
    max_gap : int, optional
        No track skips more frames than this.
    min_length : int, optional
        Tracks with fewer detections than this keep their rows but lose their `track_id`.
    count : int, optional
        The number of objects in a closed arena. The tracks are joined into just that many, as in `link`.
    divisions : bool
        Look for objects that divide. The mother's track ends, and her daughters name it in `parent_id`.
    corrections : DataFrame, optional
        Links to make or to avoid: `frame, x, y` and `next_frame, next_x, next_y` name two detections, and
        `action` is "pin" or "forbid". The objects around them are linked again.
    detections : DataFrame, optional
        Points (`frame, x, y`, in pixels) or boxes that were found in these images already. No detector
        runs then, so leave its options out.
    recover : bool
        Look in the images for the objects that the detections miss, rather than only interpolate.
        The images are read again, so they cannot be a one-shot stream.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then detect and link.

    Returns
    -------
    DataFrame
        The columns of `detect` and of `link`, with a row for each detection and each filled gap.

    Examples
    --------
    >>> made = lookalike.simulate("discs", count=6, frames=5)
    >>> tracks = lookalike.track(made.images)
    >>> tracks.groupby("track_id").size().tolist()
    [5, 5, 5, 5, 5, 5]
    """
    from lookalike.linking.batch import link
    from lookalike.linking.options import Options
    from lookalike.linking.postprocess.closed_arena import check_count
    from lookalike.linking.postprocess.short_tracks import check_min_length, without_short_tracks

    # A mistake in these should not wait for the detection.
    method = Options(linker, max_distance, max_gap, None).method
    check_min_length(min_length)
    check_count(count, divisions)
    sequence = open_frames(frames)
    if recover or method._needs_patches:
        sequence.flat("Recovery" if recover else method.name)
    if (recover or method._needs_patches) and sequence.count is None:
        reader = "Recovery" if recover else method.name
        raise InputError(f"{reader} reads the images again; give a list or a path, not a stream.")
    if detections is None:
        detections = detect(
            sequence,
            method=detector,
            diameter=diameter,
            min_quality=min_quality,
            voxel_size=voxel_size,
            remove_background=remove_background,
            roi=roi,
            descriptors=method._needs_descriptors,
            save_masks=save_masks,
            resume=resume,
            scheduler=scheduler,
        )
    elif detector != "auto" or any(
        each is not None for each in (diameter, min_quality, voxel_size, remove_background, roi, save_masks)
    ):
        raise InputError("Detections were given, so no detector runs; leave its options out.")
    else:
        numbers = tables.frames_and_points(detections)[0]
        sequence = as_counted(sequence, numbers)
        first = first_number(sequence, numbers)
        logging.getLogger("lookalike").info("The first image is taken to be frame %d of the table.", first)
        detections = _calibrated_by(sequence, detections, numbers - first)
    if method._needs_patches:
        detections = patches.with_patches(sequence, detections)
    with beside(partial(scan_for_tubes, sequence, tables.numeric_column(detections, "minor"))) as scanned:
        tracks = link(
            detections,
            method=method,
            max_distance=max_distance,
            max_gap=max_gap,
            count=count,
            divisions=divisions,
            corrections=corrections,
            scheduler=scheduler,
        )
    if method._needs_patches:
        tracks = tracks.drop(columns=list(patches.PATCH_COLUMNS))
    if recover:
        from lookalike import recovery

        tracks = recovery.recover(sequence, tracks, max_gap=max_gap)
    if not sequence.has_depth:
        warn_of_sliced_spheres(sequence, tracks)
    warn_of_lying_fibres(scanned[0], tracks)
    # Recovery may join short tracks into long ones, so it comes first.
    return without_short_tracks(tracks, min_length)


def input_files(frames: Frames, method: DetectMethod, roi: Source | None) -> list[Path]:
    """Every file that a detection reads, none of which an output may replace."""
    others = [roi, *resolve(method)._inputs()]
    named = [Path(other) for other in others if isinstance(other, str | os.PathLike)]
    return [*frames.paths, *(file for path in named for file in list_files(path))]


def _z_scale(voxel_size: object, frames: Frames) -> float | None:
    if voxel_size is None:
        return None
    if not frames.has_depth:
        raise InputError("voxel_size is for volumes; leave it out, or give --depth all if these are slices.")
    sides = list(voxel_size) if isinstance(voxel_size, tuple | list | np.ndarray) else []
    for side in sides:
        check_number("voxel_size", side, above=0)
    if len(sides) != 3 or not math.isclose(sides[0], sides[1], rel_tol=0.05):
        raise InputError(f"voxel_size is {voxel_size!r}; give x, y and z, with x and y equal, as in 1,1,2.5.")
    return float(sides[2] / sides[0])


def _write_masks(masks: Iterable[Ints], path: Path, frames: Frames, settings: dict[str, Any]) -> None:
    if not frames.has_depth:
        write_labels(masks, path)
        return
    shape = (frames.count or 1, settings["slices"], *frames.sample(1)[0][1].shape)
    planes = (plane for volume in masks for plane in volume)
    write_volume(path, planes, shape, np.iinfo(np.int32).max, frames.calibration)
    # The sweep makes its last checks only once it is asked for more.
    deque(planes, 0)


def _is_part(frames: Frames) -> bool:
    return frames.numbers is not None or frames.sample(1)[0][1].shape != frames.full_shape


def _identity(
    run: DetectionRun | VolumeRun, frames: Frames, inputs: list[Path], options: DetectionOptions
) -> dict[str, Any]:
    """All that a run's detections depend on."""
    return {
        "input": fingerprint(inputs, run.sample),
        "frames": [frames.count, repr(frames.numbers), frames.origin, repr(frames.choice)],
        "given": [repr(run.detector), repr(options)],
        "estimated": run.settings,
    }


def _gathered(results: Iterable[Found], found: list[dict[str, Array]]) -> Iterator[Ints]:
    """Gather each frame's columns in `found`, and pass its mask on, so that masks never pile up."""
    for columns, labels in results:
        found.append(columns)
        if labels is not None:
            yield labels


def _table(
    found: list[dict[str, Array]], counts: Ints, frames: Frames, run: DetectionRun | VolumeRun
) -> pd.DataFrame:
    """In the frame numbers and coordinates of the whole source."""
    numbers = np.array([frames.number(position) for position in range(len(found))])
    columns = {name: np.concatenate([each.pop(name) for each in found]) for name in list(found[0])}
    for name in {"x", "y", "left", "top"} & columns.keys():
        columns[name] += frames.origin[name in ("y", "top")]
    if (classes := run.size_classes(columns)) is not None:
        columns[tables.SIZE_CLASS] = classes
    table = pd.DataFrame({tables.FRAME: np.repeat(numbers, counts), **columns}, copy=False)
    table.attrs[tables.EMPTY_FRAMES] = numbers[counts == 0].tolist()
    if (seconds := frames.calibration.times_of(numbers)) is not None:
        table[TIME] = np.repeat(seconds, counts)
    frames.calibration.store_in(table)
    return table


def _calibrated_by(frames: Frames, detections: pd.DataFrame, numbers: Array) -> pd.DataFrame:
    """A copy of another program's detections, in pixels, with the lengths and times that it lacks."""
    from lookalike.analysis.scaling import Scaled, in_pixels

    own = Calibration.of(detections)
    timed = TIME in detections.columns
    offered = frames.calibration.without(*(["interval", "times"] if timed else []))
    given = in_pixels(Scaled(detections.copy(deep=False), own.filled_from(offered), None))
    if given.calibration.physical:
        raise InputError(
            f"The detections are in {own.unit}, but the images state no pixel size; give pixels."
        )
    table = given.table
    if own.physical:
        table = without_twins(table, keep_spelling=True)
    if (seconds := given.calibration.times_of(numbers)) is not None:
        table = table.assign(**{TIME: seconds})
    given.calibration.store_in(table)
    return table
