from pathlib import Path
from typing import Annotated

from typer import Option

from lookalike.cli import measure, options
from lookalike.cli.terminal import log, terminal
from lookalike.errors import InputError


def export(
    tracks: measure.Tracks,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")],
    to: Annotated[
        str | None,
        Option(
            metavar="FORMAT", help="vtp (lines for ParaView) or labels (TIFF volume). By default, by suffix."
        ),
    ] = None,
    pixel_size: measure.PixelSize = None,
    slice_spacing: measure.SliceSpacing = None,
    unit: measure.Unit = None,
    images: measure.Source = None,
    diameter: measure.Diameter = None,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    sheet: options.Sheet = None,
) -> None:
    """Write tracks in the format of another program."""
    from lookalike import exporting
    from lookalike.io.calibration import MICRON
    from lookalike.io.record import read_with_record

    with terminal():
        table, source = read_with_record(tracks, **options.table_reading(columns, encoding, decimal, sheet))
        if output.exists() and output.samefile(tracks):
            raise InputError(f"{output} is an input and would be overwritten; choose another output.")
        exporting.export(
            table,
            output,
            to=to,
            pixel_size=pixel_size,
            slice_spacing=slice_spacing,
            unit=unit or MICRON,
            images=images or source,
            diameter=diameter,
        )
        log.info("Wrote %s", output)
