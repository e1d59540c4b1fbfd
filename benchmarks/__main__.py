"""Print benchmark tables as Markdown."""

import argparse
import os
import platform
import warnings
from importlib.metadata import version

from benchmarks import real, scale, scenes, speed
from lookalike import LookalikeWarning
from lookalike.parallel import worker_count

TABLES = {
    "real": real.table,
    "scenes": scenes.table,
    "features": scenes.feature_table,
    "speed": speed.table,
    "growth": scale.growth_table,
    "scale": scale.large_table,
    "stream": scale.stream_table,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; all by default")
    parser.add_argument("--quick", action="store_true", help="tiny inputs, only to see that it all runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"no table named {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", LookalikeWarning)
    versions = ", ".join(f"{name} {version(name)}" for name in ("lookalike", "trackpy", "laptrack", "numba"))
    print(f"{platform.system()} {platform.machine()}, {worker_count()} of {os.cpu_count()} cores, ", end="")
    print(f"Python {platform.python_version()}, {versions}.")
    if arguments.quick:
        print("A quick run: do not quote these figures.")
    for name in arguments.tables or TABLES:
        TABLES[name](arguments.quick)


main()
