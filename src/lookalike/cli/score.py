import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import lookalike
from lookalike.cli import options
from lookalike.cli.terminal import terminal
from lookalike.errors import InputError


def score(
    tracks: Annotated[Path, Argument(metavar="TRACKS", help="Tracks: frame, x, y, and track_id or id.")],
    truth: Annotated[Path, Argument(metavar="TRUTH", help="True tracks, with the same columns.")],
    radius: Annotated[
        float | None, Option(help="Largest distance of a hit. By default, half the true objects' spacing.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Score tracks against the truth: IDF1, HOTA, MOTA and more."""
    from lookalike.io.delimited import read_table

    with terminal():
        found, real = (read_table(path, encoding=encoding, decimal=decimal) for path in (tracks, truth))
        try:
            scores = lookalike.score(found, real, radius=radius)
        except InputError as error:
            raise InputError(f"Cannot score {tracks} against {truth}.\n{error}") from None
    if as_json:
        print(
            json.dumps({name: None if math.isnan(value) else value for name, value in asdict(scores).items()})
        )
    else:
        print_scores(scores)


def print_scores(scores: "lookalike.Scores") -> None:
    from lookalike.scoring.scores import labelled

    for label, value in labelled(scores).items():
        print(f"{label:24}{value:>10}")
