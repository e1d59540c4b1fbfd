import pickle

import numpy as np
import pandas as pd
import pytest

import lookalike


def streamed(detections, **options):
    linker = lookalike.Linker(**options)
    parts = [linker.push(rows) for _, rows in detections.groupby("frame")]
    return pd.concat([*parts, linker.finish()], ignore_index=True)


@pytest.mark.parametrize(("scene", "step"), [("fibres", 0.2), ("fibres", 1.0), ("flock", 0.8)])
def test_a_stream_is_about_as_good_as_a_batch(scene, step):
    made = lookalike.simulate(scene, count=150, frames=18, step=step, misses=0.04, seed=2)
    tracks, batch = streamed(made.detections), lookalike.link(made.detections)
    assert list(tracks) == list(batch)
    assert (~tracks["interpolated"]).sum() == len(made.detections)
    assert not tracks.dropna(subset="track_id").duplicated(["frame", "track_id"]).any()
    ours, theirs = (lookalike.score(each, made.truth, radius=2).idf1 for each in (tracks, batch))
    assert ours > theirs - 0.015 > 0.94


@pytest.mark.parametrize("method", ["hungarian", lambda a, b: np.linalg.norm(a - b, axis=1)])
def test_other_methods_stream_too(method):
    made = lookalike.simulate("vortex", count=80, frames=30, step=0.1)
    assert lookalike.score(streamed(made.detections, method=method), made.truth, radius=2).idf1 > 0.99


@pytest.mark.parametrize("delay", [0, 1, 4])
def test_rows_come_after_the_delay(delay):
    linker, points = lookalike.Linker(delay=delay), np.array([[0.0, 0], [10, 0], [0, 10]])
    for frame in range(7):
        rows = linker.push(points + 0.1 * frame)
        assert rows["frame"].tolist() == [frame - delay] * 3 * (frame >= delay)
        assert rows["track_id"].tolist() == [0, 2, 1] * (frame >= delay)
    assert len(linker.finish()) == 3 * delay


def test_empty_frames_are_bridged():
    linker, points = lookalike.Linker(), np.random.default_rng(0).random((30, 2)) * 100
    parts = [linker.push([] if frame in (0, 4, 8) else points + 0.2 * frame) for frame in range(9)]
    tracks = pd.concat([*parts, linker.finish()])
    assert tracks.groupby("track_id")["frame"].apply(list).tolist() == [list(range(1, 8))] * 30
    np.testing.assert_allclose(np.sort(tracks.query("interpolated")["x"]), np.sort(points[:, 0]) + 0.8)


def test_the_state_does_not_grow():
    linker, points, sizes = lookalike.Linker(), np.random.default_rng(0).random((20, 2)) * 100, {}
    for frame in range(121):
        linker.push(points + 0.1 * frame)
        if frame in (40, 120):
            sizes[frame] = len(pickle.dumps(linker))
    assert sizes[120] < 1.05 * sizes[40]


def test_a_frame_that_does_not_match_is_named():
    first, second = (
        lookalike.simulate("shear", count=150, frames=6, seed=seed).detections for seed in (1, 2)
    )
    with pytest.warns(lookalike.LookalikeWarning, match="Frames 5 to 6 could"):
        streamed(pd.concat([first, second.assign(frame=second["frame"] + 6)]))


@pytest.mark.parametrize(
    ("points", "frame", "cause"),
    [
        ([[1, 1]], 3, "rising order"),
        ([[1, 1, 1]], 4, "3 axes"),
        ([1, 2, 3], 4, "shape"),
        ([[np.nan, 1]], 4, "row 0 has x"),
        (pd.DataFrame({"frame": [4, 5], "x": 0, "y": 0}), None, "one frame at a time"),
    ],
)
def test_a_refused_frame_leaves_the_stream_whole(points, frame, cause):
    linker = lookalike.Linker()
    linker.push([[1, 1]], frame=3)
    with pytest.raises(lookalike.InputError, match=cause):
        linker.push(points, frame=frame)
    linker.push([[1, 1]])
    assert linker.finish()[["frame", "track_id"]].to_numpy().tolist() == [[3, 0], [4, 0]]


@pytest.mark.filterwarnings("ignore::lookalike.LookalikeWarning")
@pytest.mark.parametrize(
    ("scene", "step", "least", "most"), [("fibres", 0.02, 15, 200), ("beads", 0.02, 2, 60)]
)
def test_following_the_suggested_step_saves_frames_and_keeps_identities(scene, step, least, most):
    made = lookalike.simulate(scene, count=150, frames=400, step=step, seed=1)
    linker, frame, parts, visited = lookalike.Linker(), 0, [], []
    while frame < 400:
        parts.append(linker.push(made.detections[made.detections["frame"] == frame]))
        visited.append(frame)
        frame += max(round(linker.suggested_step or 1), 1)
    truth = made.truth[made.truth["frame"].isin(visited)]
    assert least < 400 / len(visited) < most
    assert lookalike.score(pd.concat([*parts, linker.finish()]), truth, radius=2).idf1 > 0.9
