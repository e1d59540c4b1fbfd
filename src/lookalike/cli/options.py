"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lookalike.errors import InputError


def _text_table(path: Path) -> Path:
    if path.suffix.lower() in {".h5", ".json", ".ods", ".parquet", ".xls", ".xlsx", ".xml", ".zip"}:
        raise InputError(f"{path} would hold CSV, not what its name says; end it in .csv, .tsv or .csv.gz.")
    return path


Images = Annotated[
    str, Argument(metavar="INPUT", help="A folder of images, a quoted pattern, a TIFF stack or a video.")
]
OutputFolder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Folder for the results.")]
OutputFile = Annotated[
    Path, Option("--output", "-o", metavar="FILE", callback=_text_table, help="CSV file for the result.")
]
Detector = Annotated[str, Option(metavar="NAME", help="Detection method.")]
Linker = Annotated[str, Option(metavar="NAME", help="Linking method.")]
Diameter = Annotated[float | None, Option(help="Object diameter in pixels. Estimated if not given.")]
MaxDistance = Annotated[
    float | None, Option(help="Farthest move from one frame to the next. Estimated if not given.")
]
MaxGap = Annotated[
    int | None, Option(help="Most frames in a row that an object may be missed. Chosen if not given.")
]
RemoveBackground = Annotated[
    bool | None,
    Option(
        "--remove-background/--keep-background",
        help="Subtract what stays the same in all frames. The default detector decides by itself.",
    ),
]
Roi = Annotated[
    Path | None, Option(metavar="FILE", help="An image that is black wherever objects are to be ignored.")
]
Model = Annotated[Path | None, Option(metavar="FILE", help="Link with a forest made by lookalike train.")]
Divisions = Annotated[bool, Option("--divisions", help="Find dividing cells, and add the column parent_id.")]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="Code page of a table that is not Unicode, such as cp1250.")
]
Decimal = Annotated[
    str | None, Option(metavar="MARK", help="Decimal mark (. or ,) of a table that leaves it unclear.")
]


def with_model(linker: str, model: Path | None) -> str:
    if model is None:
        return linker
    name, _, settings = linker.partition(":")
    if name not in ("auto", "forest") or (name == "auto" and settings):
        raise InputError(f"--model is for the method forest, not {linker}; leave one of them out.")
    return f"forest:{settings}{',' if settings else ''}model={model}"
