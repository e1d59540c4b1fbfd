from pathlib import Path
from typing import TYPE_CHECKING, Any

from lookalike.cli import options
from lookalike.cli.terminal import log, terminal
from lookalike.io.output import Output

if TYPE_CHECKING:
    import pandas as pd

    from lookalike.io.frames import Frames
    from lookalike.report.html import Section

TRACKS, RECORD, REPORT = RESULTS = "tracks.csv", "run.json", "report.html"


def track(
    images: options.Images,
    output: options.OutputFolder,
    detector: options.Detector = "auto",
    linker: options.Linker = "auto",
    diameter: options.Diameter = None,
    max_distance: options.MaxDistance = None,
    max_gap: options.MaxGap = None,
) -> None:
    """Find and follow the objects in images; write tracks.csv, run.json and report.html."""
    from lookalike import pipeline
    from lookalike.io.frames import open_frames
    from lookalike.io.record import make_record

    given: dict[str, Any] = {
        "detector": detector,
        "linker": linker,
        "diameter": diameter,
        "max_distance": max_distance,
        "max_gap": max_gap,
    }
    with terminal() as cautions:
        frames = open_frames(images)
        with Output([output / name for name in RESULTS], frames.paths) as files:
            tracks = pipeline.track(frames, **given)
            record = make_record("track", {"input": images, **given}, tracks, cautions)
            write_results(files, output, frames, tracks, record)
        log.info(
            "Wrote %d tracks to %s. See %s", tracks["track_id"].nunique(), output / TRACKS, output / REPORT
        )


def write_results(
    files: Output,
    folder: Path,
    frames: "Frames",
    tracks: "pd.DataFrame",
    record: dict[str, Any],
    *extra: "Section",
) -> None:
    from lookalike.io.delimited import write_table
    from lookalike.io.record import write_record
    from lookalike.report.page import SHOWN_FRAMES, report

    files.write(folder / TRACKS, lambda path: write_table(tracks, path))
    files.write(folder / RECORD, lambda path: write_record(record, path))
    page = report(tracks, record, frames.sample(SHOWN_FRAMES), extra)
    files.write(folder / REPORT, lambda path: path.write_text(page, encoding="utf-8", errors="replace"))
