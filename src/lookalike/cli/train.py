from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from lookalike.cli import options
from lookalike.cli.terminal import log, terminal
from lookalike.errors import InputError
from lookalike.io.output import Output

_TABLES = {".csv", ".tsv", ".txt", ".gz", ".xml", ".xls", ".xlsx", ".ods", ".parquet"}


def train(
    data: Annotated[
        str,
        Argument(metavar="INPUT", help="Detections for forest, true tracks for famnet, images for learned."),
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The model, such as cells.npz.")],
    method: Annotated[str, Option(metavar="NAME", help="forest, famnet or learned.")] = "forest",
    links: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="forest: pieces of correct tracks (frame, x, y, id). Found if not given."
        ),
    ] = None,
    images: Annotated[str | None, Option(metavar="INPUT", help="famnet: the images of the tracks.")] = None,
    labels: Annotated[
        str | None, Option(metavar="INPUT", help="learned: a mask for each image, or centres (frame, x, y).")
    ] = None,
    diameter: options.Diameter = None,
    channel: options.Channel = None,
    depth: options.Depth = None,
    time: options.Time = None,
    series: options.Series = None,
    frames: options.Span = None,
    crop: options.Crop = None,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    sheet: options.Sheet = None,
) -> None:
    """Teach a linker or the detector learned from a few labels; write a model."""
    from lookalike import training
    from lookalike.io.folders import list_files
    from lookalike.io.frames import open_frames
    from lookalike.io.table_files import read_tables

    name, settings = method.partition(":")[0], training.settings_of(method)
    for option, value, owner in (("links", links, "forest"), ("labels", labels, "learned")):
        if value is not None and name != owner:
            raise InputError(
                f"--{option} is for --method {owner}, not {name}; leave it out or change the method."
            )
    choice = options.image_reading(channel, depth, time, series, frames, crop)
    reading = options.table_reading(columns, encoding, decimal, sheet)
    with terminal():
        given: list[Any]
        pictures = None if images is None else open_frames(images, **choice)
        if name == "learned":
            given = [open_frames(data, **choice), labels]
            inputs = [*given[0].paths, *(list_files(Path(labels)) if labels else ())]
            if labels and Path(labels).suffix.lower() in _TABLES:
                given[1:] = read_tables([Path(labels)], reading)
        else:
            if choice and not pictures:
                raise InputError(
                    f"--{next(iter(choice))} chooses among images, but none are given; leave it out."
                )
            inputs = [Path(data), *filter(None, [links])]
            given = read_tables(inputs, reading)
        inputs += [Path(settings.model)] if settings.model else []
        with Output([output], [*inputs, *(pictures.paths if pictures else ())]) as files:
            model = training.train(*given, method=settings, images=pictures, diameter=diameter)
            files.write(output, model.save)
        log.info("Wrote a model for %s to %s", name, output)
