"""Time and memory beside trackpy."""

from functools import partial

import numpy as np
from PIL import Image

import lookalike
from benchmarks.isolated import isolated, peak_megabytes, timed
from benchmarks.markdown import row, start_table
from benchmarks.real import DATA
from lookalike.parallel import worker_count

TAPE = DATA / "tape" / "slices"


def table(quick):
    start_table(
        "Speed and memory",
        "Each tool runs in its own process, after a warm-up, on input that is already in memory; the best of "
        "three runs counts (one for trackpy's detection). lookalike gets no options. trackpy has Numba, "
        "suitable settings, and all cores for detection. Memory is the process's peak with its imports; "
        "trackpy's worker processes are not counted.",
        ["job", "lookalike", "trackpy", "times faster", "peak memory", "trackpy's", "memory ratio"],
    )
    frames = 6 if quick else 100
    jobs = {
        f"link {frames} frames of 600 slow fibres": (link_job, "fibres", 600, frames),
        f"link {frames} frames of 2,000 beads": (link_job, "beads", 2000, frames),
        f"detect in {frames} simulated slices": (detect_job, False, frames),
    }
    if TAPE.is_dir():
        jobs["detect in the CT slices of a fibre tape"] = (detect_job, True, frames if quick else None)
    for name, job in jobs.items():
        (ours, our_peak), (theirs, their_peak) = (isolated(*job, peer) for peer in (False, True))
        times = f"{ours:.2f} s", f"{theirs:.2f} s", f"{theirs / ours:.1f}"
        row(name, *times, f"{our_peak:.0f} MB", f"{their_peak:.0f} MB", f"{our_peak / their_peak:.2f}")


def link_job(scene, count, frames, peer):
    points = lookalike.simulate(scene, count=count, frames=frames, step=0.15, misses=0.02).detections
    link = partial(_trackpy().link, search_range=6, memory=2) if peer else lookalike.link
    link(points[points["frame"] < 10])
    return timed(lambda: link(points), 3)[0], peak_megabytes()


def detect_job(real, frames, peer):
    if real:
        images = [np.array(Image.open(path)) for path in sorted(TAPE.iterdir())[:frames]]
    else:
        images = list(lookalike.simulate(frames=frames).images)
    if peer:
        trackpy, settings = (
            _trackpy(),
            {"diameter": 9, "separation": 6} if real else {"diameter": 11, "separation": 9},
        )
        trackpy.locate(images[0], **settings)
        seconds, _ = timed(lambda: trackpy.batch(images, processes=worker_count(), **settings), 1)
    else:
        lookalike.detect(images[:5])
        seconds, _ = timed(lambda: lookalike.detect(images), 3)
    return seconds, peak_megabytes()


def _trackpy():
    """Imported late, so that it adds nothing to lookalike's memory."""
    import trackpy

    trackpy.quiet()
    return trackpy
