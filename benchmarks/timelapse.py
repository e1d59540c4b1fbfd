"""Detection and tracking in 3D time-lapses, beside trackpy and a Laplacian of Gaussian."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
import trackpy
from scipy import ndimage
from skimage.feature import peak_local_max

import lookalike
from benchmarks import real
from benchmarks.isolated import isolated, peak_megabytes, timed
from benchmarks.markdown import row, start_table
from lookalike.simulation.volumes import spheres

SCENES = {
    "packed colloids": {"count": 1300, "diameter": 7, "z_scale": 1.5},
    "nuclei": {"count": 300, "diameter": 14, "z_scale": 3.0},
    "faint spots": {"count": 250, "diameter": 4, "z_scale": 2.0, "photons": 24, "step": 0.3},
}
SHAPE = 32, 160, 160


def _located(volumes, diameter, z_scale, size=1.0):
    across = diameter / np.array([z_scale, 1, 1])
    odd = [2 * max(int(size * each / 2), 1) + 1 for each in across]
    return trackpy.batch(volumes, odd, separation=0.7 * across, noise_size=list(0.15 * across), processes=1)


def table(quick):
    trackpy.quiet()
    start_table(
        "Tracking in 3D",
        "Simulated confocal time-lapses, from the images. lookalike is told only the voxel's sides. "
        "trackpy is told the size and the count, and the best of four settings counts. Speed is of "
        "detection alone, with our estimates included. A hit lies within a quarter of a diameter, or 2 "
        "pixels.",
        ["scene", "IDF1", "trackpy's IDF1", "times as fast as trackpy.locate", "the same without estimates"],
    )
    totals = np.zeros(3)
    for name, scene in list(SCENES.items())[-1 if quick else 0 :]:
        volumes, _, truth = zip(
            *spheres(shape=SHAPE, frames=3 if quick else 20, seed=7, **scene), strict=True
        )
        volumes, truth, diameter, z_scale = (
            np.array(volumes),
            pd.concat(truth),
            scene["diameter"],
            scene["z_scale"],
        )

        def idf1(tracks, truth=truth, z_scale=z_scale, diameter=diameter):
            return lookalike.score(
                tracks, truth.assign(z=truth.z * z_scale), radius=max(diameter / 4, 2)
            ).idf1

        tracks, peer, seconds = lookalike.track(volumes, voxel_size=(1, 1, z_scale)), [], []
        for size in (1.0,) if quick else (0.8, 1.1):
            took, found = timed(lambda a=(volumes, diameter, z_scale, size): _located(*a), 1)
            found = found.sort_values("mass").groupby("frame").tail(scene["count"])
            seconds.append(took)
            for reach in np.array([0.6, 0.9]) * max(diameter, 6):
                linked = trackpy.link(
                    found.assign(z=found.z * z_scale), reach, memory=1, adaptive_stop=0.5, adaptive_step=0.9
                )
                peer.append(idf1(linked.rename(columns={"particle": "track_id"})))
        ours = timed(lambda v=volumes, z=z_scale: lookalike.detect(v, voxel_size=(1, 1, z)), 2)[0]
        longer = timed(lambda v=volumes, z=z_scale: lookalike.detect([*v] * 4, voxel_size=(1, 1, z)), 2)[0]
        times = np.array([min(seconds), ours, (longer - ours) / 3])
        totals += times
        row(name, idf1(tracks.assign(z=tracks.z * z_scale)), max(peer), *_speeds(times))
    row("all together", "", "", *_speeds(totals))


def _speeds(seconds):
    return [f"{seconds[0] / ours:.1f}" for ours in seconds[1:]]


def nuclei_table(quick):
    folder = real.DATA / "volumes"
    if not (folder / "nuclei.tif").exists():
        print("\nThe real nuclei were skipped, as their data is absent.")
        return
    start_table(
        "Real nuclei in 3D",
        "StarDist's test volume, with no options. A centre hits the label that holds it. The Laplacian of "
        "Gaussian has its two sigmas and its threshold tuned on the labels.",
        ["detector", "F1"],
    )
    volume, labels = (tifffile.imread(folder / f"{name}.tif") for name in ("nuclei", "nuclei-labels"))

    def f1(places):
        hits = np.count_nonzero(np.unique(labels[tuple(np.rint(places).astype(int).T)]))
        return 2 * hits / (len(places) + np.count_nonzero(np.unique(labels)))

    row(
        "lookalike",
        f1(lookalike.detect(lookalike.open_frames(volume, depth="all"))[["z", "y", "x"]].to_numpy()),
    )
    scores = []
    for deep, wide in product((1.5, 2, 2.5, 3), (2.5, 3, 3.5, 4)):
        sigmas = np.array([deep, wide, wide])
        response = -sum(
            ndimage.gaussian_filter(np.float32(volume), sigmas, 2 * order) * (sigmas @ order) ** 2
            for order in np.eye(3, dtype=int)
        )
        places = peak_local_max(response, 2, exclude_border=False)
        scores += [f1(places[:count]) for count in range(1, len(places) + 1)]
    row("tuned Laplacian of Gaussian", max(scores))


def memory_table(quick):
    start_table(
        "Memory in 3D",
        "Detection in a hyperstack of 32 x 160 x 160 voxels, in a process of its own.",
        ["time points", "peak MB"],
    )
    volumes = [volume for volume, _, _ in spheres(shape=SHAPE, frames=2, **SCENES["nuclei"])]
    for count in (2, 4) if quick else (20, 200):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "volumes.tif")
            planes = (plane for time in range(count) for plane in volumes[time % 2])
            options = {"imagej": True, "metadata": {"axes": "TZYX"}}
            tifffile.imwrite(path, planes, shape=(count, *SHAPE), dtype=np.uint16, **options)
            row(count, round(isolated(_detect_file, str(path))))


def _detect_file(path):
    lookalike.detect(path, voxel_size=(1, 1, 3))
    return peak_megabytes()
