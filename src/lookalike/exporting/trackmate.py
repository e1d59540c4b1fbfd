"""TrackMate's project file. One of its tracks is a whole family of ours."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from lookalike import tables
from lookalike.analysis.fibres.sections import rows_by_value
from lookalike.analysis.paths import Paths, image_shape
from lookalike.arrays import Array, Floats, Ints
from lookalike.calibration import MICRON, TIME, Calibration
from lookalike.exporting import lineage
from lookalike.exporting.job import Job, track_numbers
from lookalike.io.safe_xml import as_notes
from lookalike.timing import usual_step

# Each feature's name, dimension, and whether it is a whole number.
_FEATURES = {
    "Spot": {
        "QUALITY": ("Quality", "QUALITY", False),
        **{f"POSITION_{axis}": (axis, "POSITION", False) for axis in "XYZ"},
        "POSITION_T": ("T", "TIME", False),
        "FRAME": ("Frame", "NONE", True),
        "RADIUS": ("Radius", "LENGTH", False),
        "VISIBILITY": ("Visibility", "NONE", True),
        "INTERPOLATED": ("Interpolated", "NONE", True),
    },
    "Edge": {
        "SPOT_SOURCE_ID": ("Source spot ID", "NONE", True),
        "SPOT_TARGET_ID": ("Target spot ID", "NONE", True),
        "LINK_COST": ("Edge cost", "COST", False),
    },
    "Track": {
        "TRACK_INDEX": ("Track index", "NONE", True),
        "TRACK_ID": ("Track ID", "NONE", True),
        "NUMBER_SPOTS": ("Number of spots in track", "NONE", True),
    },
}
_USUAL_RADIUS = 2.5  # pixels


def write(job: Job, path: Path, image: Path | None = None) -> None:
    """`image` is a file that ImageJ opens with the frames and the pixel size of the tracks."""
    paths, found = job.paths(), job.calibration
    frames, voxel = job.whole_frames(paths) - job.first, job.voxel(paths)
    space = space_unit(found)
    with path.open("w", encoding="utf-8", errors="replace") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<TrackMate version="7.11.1">\n')
        if job.warnings:
            file.write(f"<Log>{escape(as_notes(job.warnings))}</Log>\n")
        file.write(
            _tag("Model", {"spatialunits": space, "timeunits": "sec" if found.interval else "frame"}, ">")
        )
        file.writelines(_declarations())
        file.writelines(_spots(job, paths, frames, voxel))
        file.writelines(_tracks(paths))
        file.write("</Model>\n")
        file.writelines(_settings(job, paths, frames, voxel, image))
        file.write("</TrackMate>\n")


def space_unit(found: Calibration) -> str:
    return ("micron" if found.unit == MICRON else found.unit) if found.width else "pixel"


def frame_interval(job: Job) -> float:
    """Seconds from one of TrackMate's frames to the next, or 1."""
    found, every = job.calibration, job.all_frames()
    step = usual_step(np.diff(every)) if found.frames_are == "times" and len(every) > 1 else 1
    return float(f"{found.interval * step:.9g}") if found.interval else 1.0


def _declarations() -> Iterator[str]:
    yield "<FeatureDeclarations>\n"
    for kind, features in _FEATURES.items():
        yield f"<{kind}Features>\n"
        for key, (name, dimension, whole) in features.items():
            names = {"feature": key, "name": name, "shortname": name}
            yield _tag("Feature", {**names, "dimension": dimension, "isint": str(whole).lower()})
        yield f"</{kind}Features>\n"
    yield "</FeatureDeclarations>\n"


def _spots(job: Job, paths: Paths, frames: Ints, voxel: Floats) -> Iterator[str]:
    points = np.column_stack([paths.points * voxel, np.zeros(len(frames))])[:, :3]
    radii = job.widths(paths) / 2 * voxel[0]
    own = tables.numeric_column(paths.rows, "RADIUS") * voxel[0]
    radii = np.nan_to_num(np.where(np.isnan(radii), own, radii), nan=_USUAL_RADIUS * voxel[0])
    times = tables.numeric_column(paths.rows, TIME) if TIME in paths.rows.columns else frames.astype(float)
    filled = tables.interpolated_rows(paths.rows).astype(int)
    yield f'<AllSpots nspots="{len(frames)}">\n'
    for rows in rows_by_value(frames):
        frame = int(frames[rows[0]])
        yield f'<SpotsInFrame frame="{frame}">\n'
        spots = _together(rows, points[rows], times[rows], radii[rows], filled[rows])
        for row, (x, y, z), time, radius, added in spots:
            yield (
                f'<Spot ID="{row}" name="ID{row}" POSITION_X="{x}" POSITION_Y="{y}" POSITION_Z="{z}" '
                f'POSITION_T="{time}" FRAME="{frame}" RADIUS="{radius}" '
                f'QUALITY="{1.0 - added}" VISIBILITY="1" INTERPOLATED="{added}"/>\n'
            )
        yield "</SpotsInFrame>\n"
    yield "</AllSpots>\n"


def _tracks(paths: Paths) -> Iterator[str]:
    mother = lineage.mothers(paths)
    edges, numbers = lineage.edges(paths, mother), track_numbers(paths)
    family = lineage.families(mother)[paths.track[edges[:, 1]]]
    costs = np.nan_to_num(1 - tables.numeric_column(paths.rows, tables.CONFIDENCE)[edges[:, 1]], nan=-1)
    yield "<AllTracks>\n"
    for index, links in enumerate(rows_by_value(family) if len(edges) else ()):
        number = numbers[family[links[0]]]
        facts = {"TRACK_ID": number, "TRACK_INDEX": index, "NUMBER_SPOTS": len(links) + 1}
        yield _tag("Track", {"name": f"Track_{number}", **facts}, ">")
        for (source, target), cost in _together(edges[links], costs[links]):
            yield f'<Edge SPOT_SOURCE_ID="{source}" SPOT_TARGET_ID="{target}" LINK_COST="{cost:.6g}"/>\n'
        yield "</Track>\n"
    yield "</AllTracks>\n<FilteredTracks>\n"
    yield from (f'<TrackID TRACK_ID="{number}"/>\n' for number in numbers[np.unique(family)])
    yield "</FilteredTracks>\n"


def _settings(job: Job, paths: Paths, frames: Ints, voxel: Floats, image: Path | None) -> Iterator[str]:
    """Without its image, TrackMate makes a blank one of this size."""
    extent = [*np.maximum(np.ceil(paths.points.max(axis=0)).astype(int) + 1, 1).tolist(), 1]
    height, width = job.shape or image_shape(job.tracks) or extent[1::-1]
    sizes = {"width": width, "height": height, "nslices": extent[2], "nframes": int(frames.max()) + 1}
    place = {"filename": image.name, "folder": f"{image.parent}{os.sep}"} if image else {}
    steps = {"pixelwidth": voxel[0], "pixelheight": voxel[1], "voxeldepth": voxel[-1]}
    yield "<Settings>\n"
    yield _tag(
        "ImageData",
        {"filename": "", "folder": "", **place, **sizes, **steps, "timeinterval": frame_interval(job)},
    )
    ends = {f"{axis}end": size - 1 for axis, size in zip("xyzt", sizes.values(), strict=True)}
    yield _tag("BasicSettings", {**{f"{axis}start": 0 for axis in "xyzt"}, **ends})
    yield '<InitialSpotFilter feature="QUALITY" value="0.0" isabove="true"/>\n'
    yield "<SpotFilterCollection/>\n<TrackFilterCollection/>\n<AnalyzerCollection>\n"
    yield "<SpotAnalyzers/>\n<EdgeAnalyzers/>\n<TrackAnalyzers/>\n</AnalyzerCollection>\n</Settings>\n"
    yield '<GUIState state="ConfigureViews"/>\n'


def _together(*columns: Array) -> "zip[tuple[Any, ...]]":
    return zip(*(column.tolist() for column in columns), strict=True)


def _tag(name: str, attributes: Mapping[str, object], end: str = "/>") -> str:
    return f"<{name} {' '.join(f'{key}={quoteattr(str(value))}' for key, value in attributes.items())}{end}\n"
