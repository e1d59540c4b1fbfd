"""On a first run, a second process compiles most of the linker, and this one the rest and the detector."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import lookalike
from lookalike.parallel import worker_count

_PROGRAM = """
import numpy as np, pandas as pd, lookalike
rng = np.random.default_rng(0)
places = (rng.uniform(0, 300, (200, 2)) + rng.normal(0, 1, (8, 200, 2)).cumsum(axis=0)).reshape(-1, 2)
table = pd.DataFrame(places, columns=["x", "y"]).assign(frame=np.arange(1600) // 200)
lookalike.link(table.sample(frac=0.95, random_state=0))
"""


@contextmanager
def compiling_ahead() -> Iterator[None]:
    from lookalike.compiled import is_cached
    from lookalike.geometry import assignment

    if worker_count() == 1 or is_cached(assignment) is not False:
        yield
        return
    # -P keeps a user's own file, such as numpy.py, in the current folder from being imported.
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as other:
        try:
            lookalike.Adaptive._compile_last_steps()
            yield
        finally:
            other.kill()
