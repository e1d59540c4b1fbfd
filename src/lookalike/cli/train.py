from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lookalike.cli import options
from lookalike.cli.terminal import log, terminal
from lookalike.io.output import Output


def train(
    table: Annotated[Path, Argument(metavar="FILE", help="Detections, best from detect --descriptors.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The model, such as cells.npz.")],
    links: Annotated[
        Path | None,
        Option(metavar="FILE", help="Pieces of correct tracks: frame, x, y, id. Found if not given."),
    ] = None,
    method: Annotated[str, Option(metavar="NAME", help="What to train.")] = "forest",
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Learn a link cost from a few correct links; write a model for --model."""
    from lookalike.io.delimited import read_table
    from lookalike.linking.forest import training

    inputs = [table, *filter(None, [links])]
    with terminal():
        with Output([output], inputs) as files:
            read = [read_table(path, encoding=encoding, decimal=decimal) for path in inputs]
            model = training.train(*read, method=method)
            files.write(output, model.save)
        log.info("Wrote a forest on %s to %s", ", ".join(model.features), output)
