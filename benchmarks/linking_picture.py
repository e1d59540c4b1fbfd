"""Draws the picture that explains the default linker: `python -m benchmarks.linking_picture`."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.spatial import cKDTree

import lookalike

made = lookalike.simulate(count=400, frames=6, step=1.3, seed=3)
tracks = lookalike.link(made.detections).assign(id=made.true_ids)
before, after = (tracks[tracks["frame"] == frame].reset_index(drop=True) for frame in (2, 3))
here, there = before[["x", "y"]].to_numpy(), after[["x", "y"]].to_numpy()
candidates = cKDTree(there).query(here, 12)[1]
pairs = before.reset_index().merge(after.reset_index(), on="track_id")
centre = np.median(here, axis=0)
chosen = cKDTree(here).query(centre, 7)[1]

figure = Figure(figsize=(10.5, 3.75), layout="constrained")
panels = figure.subplots(1, 3)
titles = (
    "Nearest points are the wrong ones",
    "Neighbours share one of their candidate steps",
    "The learned motion's links",
)
for panel, title in zip(panels, titles, strict=True):
    panel.plot(*here.T, "o", color="0.2", ms=3.5, label="this frame")
    panel.plot(*there.T, "o", mec="0.5", mfc="none", ms=3.5, label="next frame")
    panel.set(
        xlim=centre[0] + np.array([-70, 70]), ylim=centre[1] + np.array([70, -70]), xticks=[], yticks=[]
    )
    panel.set_title(title, fontsize=10)
for panel, sources, targets in (
    (panels[0], np.arange(len(here)), candidates[:, 0]),
    (panels[1], np.repeat(chosen, 12), candidates[chosen].ravel()),
    (panels[2], pairs["index_x"].to_numpy(), pairs["index_y"].to_numpy()),
):
    right = before["id"].to_numpy()[sources] == after["id"].to_numpy()[targets]
    lines = np.stack([here[sources], there[targets]], axis=1)
    faint = panel is panels[1]
    panel.add_collection(
        LineCollection(lines[~right], color="0.7" if faint else "#d55e00", lw=0.6 if faint else 1.6)
    )
    panel.add_collection(LineCollection(lines[right], color="#0072b2", lw=1.8))
panels[0].legend(loc="lower left", fontsize=8, framealpha=1)
figure.savefig(Path(__file__).parents[1] / "docs/linking.png", dpi=90)
