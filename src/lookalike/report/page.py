"""Puts the sections together as one page."""

from collections.abc import Sequence
from importlib.resources import files
from string import Template
from typing import Any

import pandas as pd

from lookalike import __version__, tables
from lookalike.calibration import CALIBRATION
from lookalike.io.images.frames import Frames
from lookalike.report import sections
from lookalike.report.html import Section, text
from lookalike.report.viewer import viewer_section


def report(
    tracks: pd.DataFrame,
    record: dict[str, Any],
    frames: Frames,
    extra: Sequence[Section] = (),
) -> str:
    """The page for a run. The `extra` sections follow the tracks."""
    frame_count = record["frames"]["count"]
    parts = [
        sections.summary_section(tracks, frame_count),
        sections.warning_section(record["warnings"]),
        viewer_section(tracks, frames),
        *extra,
        sections.plot_section(tracks),
        sections.calibration_section(record.get(CALIBRATION), sections.AS_WRITTEN),
        sections.settings_section({"given": record["given"], **record["settings"]}),
    ]
    return page(record["given"]["input"], parts, version=record["version"])


def tracks_page(tracks: pd.DataFrame, frames: Frames | None, diameter: float | None) -> str:
    """The page for tracks that may come from another program, with or without their images."""
    numbers = tables.frames_and_points(tracks, "tracks")[0]
    usual = pd.DataFrame(
        {
            tables.FRAME: numbers,
            tables.TRACK_ID: tables.identities(tracks, "tracks").to_numpy(),
            tables.CONFIDENCE: tables.numeric_column(tracks, tables.CONFIDENCE),
            tables.INTERPOLATED: tables.interpolated_rows(tracks),
        }
    )
    usual.attrs = tracks.attrs
    parts = [
        sections.summary_section(usual, len(tables.all_frames(tracks, numbers))),
        viewer_section(tracks, frames, diameter),
        sections.plot_section(usual),
        sections.calibration_section(tracks.attrs.get(CALIBRATION), sections.AS_WRITTEN),
    ]
    if settings := tracks.attrs.get(tables.SETTINGS):
        parts.append(sections.settings_section(settings))
    return page(
        frames.paths[0].name if frames and frames.count and len(frames.paths) == 1 else "Tracks",
        parts,
        tables.warnings_of(tracks),
    )


def page(
    name: object, parts: Sequence[Section], cautions: Sequence[str] = (), *, version: str = __version__
) -> str:
    """Any report. Warnings, if given, follow its first section."""
    if cautions:
        parts = [parts[0], sections.warning_section(list(cautions)), *parts[1:]]
    return Template(files("lookalike.report").joinpath("page.html").read_text("utf-8")).substitute(
        name=text(name),
        version=text(version),
        sections="\n".join(f"<section><h2>{text(part.title)}</h2>{part.html}</section>" for part in parts),
    )
