"""Time and memory of detection in long stacks and in mosaics."""

import tempfile
from pathlib import Path

import numpy as np
import tifffile
from scipy.spatial import cKDTree

import lookalike
from benchmarks.isolated import isolated, peak_megabytes, timed
from benchmarks.markdown import row, start_table


def table(quick):
    start_table(
        "Large inputs",
        "`detect` on TIFF files of simulated fibres, each run in its own process. Memory is that process's "
        "peak. The mosaic repeats one image; every object 12 px inside a repeat must be found once.",
        ["input", "detections", "time", "megapixels a second", "peak memory", "lost or doubled"],
    )
    made = lookalike.simulate("crystal", count=560, frames=10)
    images, height, width = list(made.images), *made.images[0].shape
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "images.tif"
        for count in (20,) if quick else (200, 2000):
            stack = (images[index % 10] for index in range(count))
            tifffile.imwrite(
                path, stack, shape=(count, height, width), dtype=np.uint8, photometric="minisblack"
            )
            _measure(f"{count:,} slices of {width} x {height}", path, count * height * width, None)
        side = 1000 if quick else 16_000
        repeats = -(-side // height), -(-side // width)
        tifffile.imwrite(path, np.tile(images[0], repeats)[:side, :side])
        one = made.truth.query(f"frame == 0 and 12 < x < {width - 12} and 12 < y < {height - 12}")
        corners = np.argwhere(np.ones(repeats))[:, ::-1] * [width, height]
        truth = (corners[:, None] + one[["x", "y"]].to_numpy()).reshape(-1, 2)
        _measure(f"one mosaic of {side:,} x {side:,}", path, side**2, truth[(truth < side - 12).all(axis=1)])


def _measure(name, path, pixels, truth):
    seconds, peak = isolated(detect_job, str(path))
    points = np.load(f"{path}.npy")
    wrong = (
        "" if truth is None else (cKDTree(points).query_ball_point(truth, 4, return_length=True) != 1).sum()
    )
    row(
        name,
        f"{len(points):,}",
        f"{seconds:.1f} s",
        f"{pixels / seconds / 1e6:.0f}",
        f"{peak:,.0f} MB",
        wrong,
    )


def detect_job(path):
    lookalike.detect(lookalike.simulate(frames=3).images)
    seconds, found = timed(lambda: lookalike.detect(path), 1)
    peak = peak_megabytes()
    np.save(f"{path}.npy", found[["x", "y"]].to_numpy())
    return seconds, peak
