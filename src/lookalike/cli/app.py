"""The list of commands, and how mistakes end."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from lookalike import __version__
from lookalike.cli import (
    curve,
    demo,
    detect,
    export,
    link,
    measure,
    render,
    score,
    simulate,
    sparsity,
    trace,
    track,
    train,
)
from lookalike.cli.terminal import allow_any_code_page
from lookalike.errors import InputError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
for command in (
    demo.demo,
    track.track,
    trace.trace,
    detect.detect,
    link.link,
    score.score,
    simulate.simulate,
    sparsity.sparsity,
    measure.measure,
    export.export,
    render.render,
    train.train,
    curve.curve,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"lookalike {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find and follow crowded objects that all look the same through an image sequence."""


def program() -> NoReturn:
    """`main` as a process of its own, which spends no time on its libraries' garbage as they load or end."""
    gc.set_threshold(400_000, 20, 20)
    succeeded = False

    # Registered before the libraries load, this runs after their own clean-ups.
    @atexit.register
    def leave() -> None:
        if succeeded:
            with suppress(OSError, AttributeError):  # The output may be a closed pipe, or absent.
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(0)

    try:
        main()
    except SystemExit as ending:
        succeeded = not ending.code
        raise


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    allow_any_code_page()
    # Our own threads use the cores, and those of BLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        sys.exit(app(arguments, prog_name="lookalike", standalone_mode=False) or 0)
    except InputError as error:
        _fail(str(error))
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        _fail(f"{error.format_message()}\nSee: {context.command_path if context else 'lookalike'} --help")
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except MemoryError:
        _fail("There is not enough memory for this run; try fewer frames or objects.")


def _fail(message: str) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(2)
