"""Runs a job in a process of its own, so that its peak memory is its own."""

import json
import resource
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path


def isolated(job, *arguments):
    command = [sys.executable, "-m", __name__, job.__module__, job.__name__, json.dumps(arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, cwd=Path(__file__).parents[1])
    return json.loads(done.stdout.splitlines()[-1])


def timed(work, runs):
    """The shortest time in seconds, and the last result."""
    times = []
    for _ in range(runs):
        result = None  # The previous run's result must not add to this one's peak.
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would count the parent's peak too.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    module, function, arguments = sys.argv[1:]
    print(json.dumps(getattr(import_module(module), function)(*json.loads(arguments))))
