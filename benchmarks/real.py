"""Accuracy on public data sets, which are not part of the project."""

from pathlib import Path

import numpy as np
import pandas as pd

import lookalike
from benchmarks.calibration import calibration_error, judged_links
from benchmarks.markdown import row, start_table
from lookalike.tables import axes_of

DATA = Path(__file__).parents[2] / "shared" / "data"


def table(quick):
    if not (DATA / "linking-cases.csv").exists():
        print("\nThe real cases were skipped: their data is not in ../shared/data.")
        return
    start_table(
        "Linking real data",
        "`link` is given positions and no options. A case keeps every n-th frame, n being the number in its "
        "name, and averages two starting offsets. A jolted case also shifts and turns each frame at random. "
        "The peer is the better of trackpy and laptrack, tuned against the truth; its figures are quoted "
        "from the data's `linking-cases.csv` (with other random jolts), not measured in this run. "
        "ECE is the expected calibration error of `confidence`, in ten bins.",
        ["case", "IDF1", "peer's IDF1", "peer", "MOTA", "ECE"],
    )
    cases = pd.read_csv(DATA / "linking-cases.csv")
    cases = cases[[(DATA / name).is_dir() for name in cases["data"]]]
    for case in (cases.tail(1) if quick else cases).itertuples():
        scores, links = [], []
        for detections, truth in _samplings(case):
            tracks = lookalike.link(detections)
            scores.append(lookalike.score(tracks, truth, radius=case.radius))
            links.append(judged_links(tracks, truth, case.radius))
        idf1, mota = np.mean([(each.idf1, each.mota) for each in scores], axis=0)
        error = calibration_error(*map(np.concatenate, zip(*links, strict=True)))
        row(case.name, idf1, case.peer_idf1, case.peer_setting.split()[0], mota, error)


def _samplings(case):
    truth = pd.read_csv(DATA / case.data / "truth.csv.gz")
    detected = DATA / case.data / "detections.csv.gz"
    detections = (pd.read_csv(detected) if detected.exists() else truth)[["frame", *axes_of(truth)]]
    centre = truth[["x", "y"]].mean().to_numpy()
    for offset in range(case.step)[:: max(case.step // 2, 1)][:2]:
        pair = [part[part["frame"] % case.step == offset] for part in (detections, truth)]
        pair = [part.assign(frame=part["frame"] // case.step) for part in pair]
        if case.jolt:
            draws = np.random.default_rng(100 + offset).normal(size=(detections["frame"].max() + 1, 3))
            pair = [_remounted(part, centre, draws * [case.jolt, case.jolt, np.pi / 180]) for part in pair]
        yield pair[0].sample(frac=1, random_state=1, ignore_index=True), pair[1]


def _remounted(points, centre, jolts):
    right, down, angle = jolts[points["frame"]].T
    x, y = (points[["x", "y"]].to_numpy() - centre).T
    return points.assign(
        x=centre[0] + right + x * np.cos(angle) - y * np.sin(angle),
        y=centre[1] + down + x * np.sin(angle) + y * np.cos(angle),
    )
