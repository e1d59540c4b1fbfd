"""How time and memory grow with the number of objects and of frames."""

from functools import partial

import numpy as np

import lookalike
from benchmarks.isolated import isolated, peak_megabytes, timed
from benchmarks.markdown import row, start_table


def growth_table(quick):
    start_table(
        "Growth",
        "`link` on 10 frames of simulated fibres at step 0.6; best of two runs.",
        ["objects a frame", "µs a detection", "ratio to the first row", "IDF1"],
    )
    costs = []
    for count in (100, 300) if quick else (600, 6_000, 20_000):
        seconds, _, idf1 = isolated(link_job, count, 10, 2)
        costs.append(seconds / (10 * count))
        row(f"{count:,}", f"{costs[-1] * 1e6:.1f}", f"{costs[-1] / costs[0]:.2f}", idf1)


def large_table(quick):
    start_table(
        "A large run",
        "`link` on simulated fibres at step 0.6. Memory is the process's peak, the simulation included.",
        ["objects a frame", "frames", "time", "peak memory", "IDF1"],
    )
    count = 500 if quick else 100_000
    seconds, peak, idf1 = isolated(link_job, count, 20, 1)
    row(f"{count:,}", 20, f"{seconds:.1f} s", f"{peak:,.0f} MB", idf1)


def stream_table(quick):
    start_table(
        "Streaming",
        "`Linker(delay=3)` is given 100 diffusing beads one frame at a time, and its rows are discarded.",
        ["frames so far", "peak memory", "ms a frame"],
    )
    for frames, peak, seconds in isolated(stream_job, 100 if quick else 10_000):
        row(f"{frames:,}", f"{peak:.0f} MB", f"{seconds * 1000:.1f}")


def link_job(count, frames, runs):
    lookalike.link(lookalike.simulate(frames=10).detections)
    made = lookalike.simulate(count=count, frames=frames, step=0.6)
    seconds, tracks = timed(partial(lookalike.link, made.detections), runs)
    peak = peak_megabytes()
    return seconds, peak, lookalike.score(tracks, made.truth, radius=2).idf1


def stream_job(frames):
    rng, linker, side = np.random.default_rng(0), lookalike.Linker(delay=3), 160
    walkers = rng.uniform(0, side, (100, 2))

    def push(count):
        for _ in range(count):
            walkers[:] += rng.normal(0, 1, walkers.shape)
            linker.push(side - np.abs(walkers % (2 * side) - side))  # The walls reflect.

    marks, done = [], 0
    for stop in (frames // 10, frames // 2, frames):
        seconds, _ = timed(partial(push, stop - done), 1)
        marks.append((stop, peak_megabytes(), seconds / (stop - done)))
        done = stop
    linker.finish()
    return marks
