from lookalike.cli import options
from lookalike.cli.terminal import log, terminal
from lookalike.io.output import Output


def detect(
    images: options.Images,
    output: options.OutputFile,
    method: options.Detector = "auto",
    diameter: options.Diameter = None,
) -> None:
    """Find the objects in images; write a table of detections."""
    from lookalike import pipeline
    from lookalike.io.delimited import write_table
    from lookalike.io.frames import open_frames
    from lookalike.io.record import make_record, record_beside, write_record

    with terminal() as cautions:
        frames = open_frames(images)
        with Output([output, record_beside(output)], frames.paths) as files:
            found = pipeline.detect(frames, method=method, diameter=diameter)
            given = {"input": images, "method": method, "diameter": diameter}
            record = make_record("detect", given, found, cautions)
            files.write(output, lambda path: write_table(found, path))
            files.write(record_beside(output), lambda path: write_record(record, path))
        log.info("Wrote %d detections to %s", len(found), output)
