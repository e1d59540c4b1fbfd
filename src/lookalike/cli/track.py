from pathlib import Path
from typing import Annotated, Any

from typer import Option

from lookalike.cli import options
from lookalike.cli.imports import defer_numpy_tools
from lookalike.cli.link import Corrections, Scheduler
from lookalike.cli.terminal import log, terminal
from lookalike.cli.warming import compiling_ahead
from lookalike.io.output.atomic import Output
from lookalike.results import REPORT, RESULTS, TRACKS, write_results

MASKS, FILM = "masks.tif", "film.mp4"
RESUME = ".resume"


def track(
    images: options.Images,
    output: options.OutputFolder,
    detector: options.Detector = "auto",
    linker: options.Linker = "auto",
    diameter: options.Diameters = None,
    min_quality: options.MinQuality = None,
    max_distance: options.MaxDistance = None,
    max_gap: options.MaxGap = None,
    min_length: options.MinLength = None,
    count: options.Count = None,
    voxel_size: options.VoxelSize = None,
    remove_background: options.RemoveBackground = None,
    roi: options.Roi = None,
    model: options.Model = None,
    divisions: options.Divisions = False,
    save_masks: Annotated[
        bool,
        Option("--save-masks", rich_help_panel=options.RUNNING, help=f"Write the outlines to {MASKS} too."),
    ] = False,
    film: Annotated[
        bool,
        Option("--film", rich_help_panel=options.RUNNING, help=f"Write {FILM} too, to check the tracks by."),
    ] = False,
    detections: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            rich_help_panel=options.FINDING,
            help="Points or boxes found already, in place of a detector.",
        ),
    ] = None,
    recover: Annotated[
        bool,
        Option("--recover", rich_help_panel=options.LINKING, help="Look in the images for missed objects."),
    ] = False,
    corrections: Corrections = None,
    scheduler: Scheduler = None,
    channel: options.Channel = None,
    depth: options.Depth = None,
    time: options.Time = None,
    series: options.Series = None,
    frames: options.Span = None,
    crop: options.Crop = None,
    dataset: options.Dataset = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    sheet: options.Sheet = None,
) -> None:
    """Find and follow the objects in images; write tracks.csv, run.json and report.html."""
    from lookalike.io.images.frames import open_frames

    given: dict[str, Any] = {
        "detector": detector,
        "linker": options.with_model(linker, model),
        **options.detecting(diameter, min_quality, remove_background, roi, voxel_size),
        "max_distance": max_distance,
        "max_gap": max_gap,
        "min_length": min_length,
        "count": count,
        "divisions": divisions,
        "recover": recover,
        "scheduler": scheduler,
    }
    reading = options.image_reading(channel, depth, time, series, frames, crop, dataset, shape, dtype)
    table_reading = options.table_reading(columns, encoding, decimal, sheet)
    names = [*RESULTS, *[MASKS] * save_masks, *[FILM] * film]
    with (
        terminal() as cautions,
        (sequence := open_frames(images, **reading)).decoded_once(),
        compiling_ahead(),
    ):
        # These load while another core decodes the images.
        defer_numpy_tools()
        from lookalike import pipeline
        from lookalike.io.output.record import make_record
        from lookalike.io.output.resume import forget
        from lookalike.io.tables.files import read_to_rewrite

        inputs = [
            *pipeline.input_files(sequence, detector, roi),
            *filter(None, [model, detections, corrections]),
        ]
        with Output([output / name for name in names], inputs) as files:
            masks = draft_of(files, output / MASKS) if save_masks else None
            found = None if detections is None else read_to_rewrite(detections, **table_reading)
            corrected = None if corrections is None else read_to_rewrite(corrections)
            tracks = pipeline.track(
                sequence,
                **given,
                detections=found,
                corrections=corrected,
                save_masks=masks,
                resume=output / RESUME,
            )
            lists = {"detections": detections, **table_reading, "corrections": corrections}
            record = make_record("track", {"input": images, **reading, **given, **lists}, tracks, cautions)
            write_results(files, output, sequence, tracks, record)
            if film:
                from lookalike.report.film import render

                outlines = masks or record["settings"]["detect"].get("labels")
                files.write(output / FILM, lambda path: render(sequence, tracks, path, masks=outlines))
        forget(output / RESUME)
        log.info(
            "Wrote %d tracks to %s. See %s", tracks["track_id"].nunique(), output / TRACKS, output / REPORT
        )


def draft_of(files: Output, target: Path) -> Path:
    """Where to write a file that is made along with the results."""
    drafts: list[Path] = []
    files.write(target, drafts.append)
    return drafts[0]
