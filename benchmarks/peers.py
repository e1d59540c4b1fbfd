"""trackpy and laptrack, tuned against the truth."""

import signal
import warnings
from contextlib import contextmanager
from functools import partial

import numpy as np
import pandas as pd
import trackpy
from laptrack import LapTrack

import lookalike
from lookalike.tables import axes_of

REACHES = (0.7, 1.1, 1.8)  # times the true moves' 95th percentile
TIME_LIMIT = 10  # seconds a setting


def best_idf1(made, radius):
    """The best score of each peer; None for one that finished no setting."""
    axes, gap = axes_of(made.truth), 2 if (made.true_ids >= 0).sum() < len(made.truth) else 0
    moves = made.truth.groupby("id")[["frame", *axes]].diff().query("frame == 1")[axes]
    reaches = np.quantile(np.linalg.norm(moves, axis=1), 0.95) * np.array(REACHES) + 0.5
    grids = {
        "trackpy": [partial(_trackpy, reach=reach, predict=p) for reach in reaches for p in (False, True)],
        "laptrack": [partial(_laptrack, reach=reach) for reach in reaches],
    }
    return {
        peer: max(
            (
                lookalike.score(version, made.truth, radius=radius).idf1
                for link in grid
                for version in _attempt(link, made.detections, gap)
            ),
            default=None,
        )
        for peer, grid in grids.items()
    }


def warm_up():
    """So that compiling does not count against a time limit."""
    points = lookalike.simulate("beads", count=100, frames=3).detections
    _trackpy(points, 0, 12, predict=False)
    _laptrack(points, 0, 12)


def _attempt(link, detections, gap):
    try:
        with _time_limit(), warnings.catch_warnings(action="ignore"):
            tracks = link(detections, gap)
    except (TimeoutError, trackpy.SubnetOversizeException):
        return []
    return [tracks, _tidied(tracks)]


def _trackpy(detections, gap, reach, predict):
    trackpy.quiet()
    axes = axes_of(detections)
    link = trackpy.predict.NearestVelocityPredict(pos_columns=axes).link_df if predict else trackpy.link
    linked = link(
        detections, reach, pos_columns=axes, memory=gap, adaptive_stop=reach / 20, adaptive_step=0.9
    )
    return linked.rename(columns={"particle": "track_id"})


def _laptrack(detections, gap, reach):
    tracker = LapTrack(cutoff=reach**2, gap_closing_cutoff=(2 * reach) ** 2 if gap else False)
    return tracker.predict_dataframe(detections, axes_of(detections))[0].reset_index(drop=True)


def _tidied(tracks):
    """Without one-row tracks and with gaps filled, as `link` returns its own."""
    axes = axes_of(tracks)
    tracks = tracks.loc[tracks.duplicated("track_id", keep=False), ["track_id", "frame", *axes]]
    spans = tracks.groupby("track_id")["frame"].agg(["min", "max"])
    wanted = [(track, frame) for track, first, last in spans.itertuples() for frame in range(first, last + 1)]
    whole = pd.DataFrame(wanted, columns=["track_id", "frame"]).merge(tracks, how="left")
    return whole.assign(**{axis: whole[axis].interpolate() for axis in axes})


@contextmanager
def _time_limit():
    def stop(*_):
        raise TimeoutError

    previous = signal.signal(signal.SIGALRM, stop)
    signal.alarm(TIME_LIMIT)
    try:
        yield
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, previous)
