"""The folder of a run's results, as the commands and the napari panel write it."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lookalike.io.output.atomic import Output
from lookalike.parallel import beside

if TYPE_CHECKING:
    import pandas as pd

    from lookalike.io.images.frames import Frames
    from lookalike.report.html import Section

TRACKS, RECORD, REPORT = RESULTS = "tracks.csv", "run.json", "report.html"
CORRECTIONS = "corrections.csv"


def write_results(
    files: Output,
    folder: Path,
    frames: "Frames",
    table: "pd.DataFrame",
    record: dict[str, Any],
    *extra: "Section",
) -> None:
    """Of tracks, or of centre lines."""
    from lookalike.io.output.numbers import write_numbers
    from lookalike.io.output.record import write_record
    from lookalike.io.tables.formats.delimited import write_table

    # A table of the user's own comes back as it was written.
    write = write_table if record["given"].get("detections") else write_numbers
    with beside(partial(files.write, folder / TRACKS, partial(write, table.copy(deep=False)))):
        if record["command"] == "trace":
            from lookalike.report.volume import trace_report

            page = trace_report(table, record, frames)
        else:
            from lookalike.report.page import report

            page = report(table, record, frames, extra)
        files.write(folder / RECORD, lambda path: write_record(record, path))
        files.write(folder / REPORT, lambda path: path.write_text(page, encoding="utf-8", errors="replace"))


def save(
    folder: Path,
    table: "pd.DataFrame",
    frames: "Frames",
    given: dict[str, Any],
    corrections: "pd.DataFrame | None",
) -> None:
    """The whole folder, for a run that has ended."""
    from lookalike import tables
    from lookalike.io.output.record import make_record
    from lookalike.io.tables.formats.delimited import write_table

    names = [*RESULTS, *[CORRECTIONS] * (corrections is not None)]
    with Output([folder / name for name in names], frames.paths) as files:
        if corrections is not None:
            files.write(folder / CORRECTIONS, lambda path: write_table(corrections, path))
            given = {**given, "corrections": folder / CORRECTIONS}
        record = make_record("trace" if tables.is_centre_lines(table) else "track", given, table, [])
        write_results(files, folder, frames, table, record)
