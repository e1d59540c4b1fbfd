from pathlib import Path
from typing import Annotated, Any

from typer import Option

from lookalike.cli import options
from lookalike.cli.terminal import log, terminal
from lookalike.cli.track import draft_of
from lookalike.io.output import Output


def detect(
    images: options.Images,
    output: options.OutputFile,
    method: options.Detector = "auto",
    diameter: options.Diameter = None,
    remove_background: options.RemoveBackground = None,
    roi: options.Roi = None,
    descriptors: Annotated[
        bool, Option("--descriptors", help="Add the columns of shape and texture that forest links by.")
    ] = False,
    save_masks: Annotated[
        Path | None, Option(metavar="FILE", help="Write the outlines as a TIFF stack of label images.")
    ] = None,
    channel: options.Channel = None,
    depth: options.Depth = None,
    time: options.Time = None,
    series: options.Series = None,
    frames: options.Span = None,
    crop: options.Crop = None,
) -> None:
    """Find the objects in images; write a table of detections."""
    from lookalike import pipeline
    from lookalike.io.delimited import write_table
    from lookalike.io.frames import open_frames
    from lookalike.io.labels import check_stack_name
    from lookalike.io.record import make_record, record_beside, write_record

    given: dict[str, Any] = {
        "method": method,
        "diameter": diameter,
        "remove_background": remove_background,
        "roi": roi,
        "descriptors": descriptors,
    }
    reading = options.image_reading(channel, depth, time, series, frames, crop)
    targets = [output, record_beside(output), *([check_stack_name(save_masks)] if save_masks else [])]
    with terminal() as cautions:
        sequence = open_frames(images, **reading)
        with Output(targets, pipeline.input_files(sequence, method, roi)) as files:
            found = pipeline.detect(sequence, **given, save_masks=save_masks and draft_of(files, save_masks))
            record = make_record("detect", {"input": images, **reading, **given}, found, cautions)
            files.write(output, lambda path: write_table(found, path))
            files.write(record_beside(output), lambda path: write_record(record, path))
        log.info("Wrote %d detections to %s", len(found), output)
