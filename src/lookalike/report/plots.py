"""Plots of a run. Each is a picture of fixed size, however long the run."""

from io import BytesIO

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lookalike.report.html import picture
from lookalike.tables import CONFIDENCE, FRAME, INTERPOLATED, TRACK_ID, all_frames

_BLUE, _ORANGE, _GREY = "#2166ac", "#d9730d", "#66707a"


def counts_per_frame(tracks: pd.DataFrame) -> str:
    frames = all_frames(tracks, tracks[FRAME].to_numpy())
    axes = _axes("Objects in each frame", "frame", "objects")
    for label, rows, colour in (
        ("detected", ~tracks[INTERPOLATED], _BLUE),
        ("filled in", tracks[INTERPOLATED], _ORANGE),
        ("in no track", tracks[TRACK_ID].isna(), _GREY),
    ):
        counts = tracks[FRAME][rows].value_counts().reindex(frames, fill_value=0)
        axes.plot(frames, counts, color=colour, label=label, marker="." if len(frames) < 20 else "")
    axes.legend(frameon=False, loc="center right")
    return _picture(axes)


def confidence_per_frame(tracks: pd.DataFrame) -> str:
    by_frame = tracks[CONFIDENCE].astype(float).groupby(tracks[FRAME])
    axes = _axes("Confidence of the links into each frame", "frame", "confidence")
    for label, values, colour in (
        ("lowest 5%", by_frame.quantile(0.05), _ORANGE),
        ("mean", by_frame.mean(), _BLUE),
    ):
        axes.plot(values.index, values, color=colour, label=label, marker="." if len(values) < 20 else "")
    axes.set_ylim(0, 1.04)
    axes.legend(frameon=False, loc="lower right")
    return _picture(axes)


def confidence_histogram(tracks: pd.DataFrame) -> str:
    counts, edges = np.histogram(tracks[CONFIDENCE].dropna().to_numpy(float), 20, (0, 1))
    axes = _axes("Links by confidence", "confidence", "links")
    axes.set(yscale="log", ylim=(0.5, 2 * max(counts.max(), 5)))
    axes.bar(edges[:-1] + 0.025, counts, 0.045, color=_BLUE)
    axes.set_xticks(np.linspace(0, 1, 6))
    return _picture(axes)


def track_lengths(tracks: pd.DataFrame) -> str:
    lengths = tracks[TRACK_ID].value_counts().to_numpy(int)
    longest = lengths.max(initial=1)
    width = -(-longest // 40)
    axes = _axes("Tracks by length", "frames", "tracks")
    axes.hist(lengths, (np.arange(0, longest + width, width) + 0.5).tolist(), color=_BLUE, rwidth=0.9)
    return _picture(axes)


def _axes(title: str, across: str, up: str) -> Axes:
    axes = Figure(figsize=(5.4, 2.9), layout="constrained").subplots()
    axes.set_title(title, loc="left", fontsize=11)
    axes.set(xlabel=across, ylabel=up, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    axes.grid(axis="y", color="#e6e9ed")
    return axes


def _picture(axes: Axes) -> str:
    data = BytesIO()
    assert isinstance(axes.figure, Figure)
    axes.figure.savefig(data, format="png", dpi=180, metadata={"Software": None})
    return picture(data.getvalue(), "png", axes.get_title("left"))
