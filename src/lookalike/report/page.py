"""Puts the sections together as one page."""

from collections.abc import Sequence
from importlib.resources import files
from string import Template
from typing import Any

import pandas as pd

from lookalike import __version__
from lookalike.io.frames import Frames
from lookalike.report import sections
from lookalike.report.html import Section, text


def report(
    tracks: pd.DataFrame,
    record: dict[str, Any],
    frames: Frames,
    extra: Sequence[Section] = (),
) -> str:
    """The page for a run. `images` are (frame, image) pairs; `extra` sections follow the tracks."""
    frame_count = record["frames"]["count"]
    parts = [
        sections.summary_section(tracks, frame_count),
        sections.warning_section(record["warnings"]),
        sections.overlay_section(tracks, frames.sample(9), frame_count),
        *extra,
        sections.plot_section(tracks),
        sections.settings_section(record),
    ]
    return page(record["given"]["input"], parts, version=record["version"])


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
