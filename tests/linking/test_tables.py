"""Awkward tables, the options, and what holds for every table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lookalike

doubts_allowed = pytest.mark.filterwarnings("ignore::lookalike.LookalikeWarning")


def moving(start, frames, velocity=(0.1, 0.05)):
    start = np.asarray(start, float)
    return pd.concat(
        pd.DataFrame(
            start + np.multiply(velocity, frame - frames[0]), columns=list("xyz"[: start.shape[1]])
        ).assign(frame=frame, name=np.arange(len(start)))
        for frame in frames
    ).reset_index(drop=True)


def assert_one_track_per_name(tracks):
    seen = tracks[~tracks["interpolated"]]
    assert seen["track_id"].notna().all()
    assert len(seen.groupby(["name", "track_id"])) == seen["name"].nunique() == seen["track_id"].nunique()


SCATTER = np.random.default_rng(0).random((40, 2)) * 30
GRID = np.argwhere(np.ones((7, 7))) * 2.0
LINE = np.column_stack([np.arange(20) * 2.0, np.zeros(20)])


@pytest.mark.parametrize(
    "table",
    [
        pytest.param(moving(SCATTER, range(372, 378)), id="late start"),
        pytest.param(moving(SCATTER, [-3, -2, -1, 0]), id="negative frames"),
        pytest.param(moving(SCATTER, [0, 0.5, 1.0, 1.5]), id="fractional frames"),
        pytest.param(moving(SCATTER, [0, 1, 2, 22, 42], (0.3, 0.1)), id="uneven steps"),
        pytest.param(moving(SCATTER, [0, 1]), id="two frames"),
        pytest.param(moving(SCATTER, [5]), id="one frame"),
        pytest.param(moving(GRID, range(5)), id="grid"),
        pytest.param(moving(GRID, range(5), (0, 0)), id="still grid"),
        pytest.param(moving(LINE, range(5), (0.2, 0)), id="collinear"),
        pytest.param(moving([[3, 4]], range(5), (0, 0)), id="one still point"),
        pytest.param(moving(SCATTER * 1e-9, range(5), (1e-10, 0)), id="tiny units"),
        pytest.param(moving(SCATTER + 1e9, range(5)), id="far from the origin"),
        pytest.param(moving(np.column_stack([SCATTER, np.zeros(40)]), range(5), (0.1, 0, 0)), id="flat 3D"),
    ],
)
def test_awkward_tables_are_linked_rightly(table):
    tracks = lookalike.link(table)
    assert_one_track_per_name(tracks)
    assert not tracks["interpolated"].any()
    assert tracks["confidence"].isna().tolist() == (table["frame"] == table["frame"].min()).tolist()


@pytest.mark.parametrize("empty", [0, 3, 6])
def test_empty_frames_are_bridged_but_not_extrapolated(empty):
    table = moving(SCATTER, [frame for frame in range(7) if frame != empty])
    table.attrs["empty_frames"] = [empty]
    tracks = lookalike.link(table)
    assert_one_track_per_name(tracks)
    added = tracks[tracks["interpolated"]]
    assert added["frame"].tolist() == [3] * 40 * (empty == 3)
    if empty == 3:
        np.testing.assert_allclose(np.sort(added["x"]), np.sort(SCATTER[:, 0]) + 0.3)


def test_no_rows():
    tracks = lookalike.link(pd.DataFrame(columns=["frame", "x", "y"]), divisions=True)
    assert list(tracks) == ["frame", "x", "y", "track_id", "confidence", "interpolated", "parent_id"]
    assert tracks.empty


def test_duplicate_points_get_a_track_each():
    tracks = lookalike.link(moving(np.vstack([SCATTER, SCATTER[:3]]), range(5)))
    assert tracks.groupby("track_id").size().tolist() == [5] * 43


@pytest.mark.parametrize("bad", [np.nan, np.inf, "left"])
def test_a_bad_coordinate_names_its_row(bad):
    table = moving(SCATTER, range(3)).astype({"y": object})
    table.loc[57, "y"] = bad
    with pytest.raises(lookalike.InputError, match="row 57 has y"):
        lookalike.link(table)


@pytest.mark.parametrize(
    "options",
    [{"max_distance": -1}, {"max_gap": 1.5}, {"scale": (1, 0)}, {"scale": (1, 1, 1)}, {"method": "psychic"}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(lookalike.InputError, match=next(iter(options))):
        lookalike.link(moving(SCATTER, range(3)), **options)


def test_scale_evens_out_the_axes():
    made = lookalike.simulate("flock", count=150, frames=6)
    squashed = made.detections.assign(z=made.detections["z"] / 64)
    tracks = lookalike.link(squashed, scale=(1, 1, 64))
    assert tracks["track_id"].equals(lookalike.link(made.detections)["track_id"])
    assert tracks["z"].equals(squashed["z"])


@doubts_allowed
def test_max_distance_is_never_exceeded_and_may_be_huge():
    detections = lookalike.simulate("beads", count=100, frames=6).detections
    tracks = lookalike.link(detections, max_distance=2).sort_values("frame")
    assert np.hypot(*tracks.groupby("track_id")[["x", "y"]].diff().dropna().to_numpy().T).max() <= 2
    assert lookalike.link(detections, max_distance=1e300)["track_id"].equals(
        lookalike.link(detections)["track_id"]
    )


@pytest.mark.parametrize(("max_gap", "added"), [(0, 0), (1, 0), (2, 2), (None, 2)])
def test_max_gap_limits_the_frames_skipped(max_gap, added):
    table = moving(SCATTER, range(10)).query("not (name == 7 and frame in (4, 5))")
    assert lookalike.link(table, max_gap=max_gap)["interpolated"].sum() == added


def test_the_users_columns_survive():
    table = moving(SCATTER, range(6)).drop(90).assign(track_id="mine", label="007")
    tracks = lookalike.link(table)
    assert tracks["interpolated"].sum() == 1
    seen = tracks[~tracks["interpolated"]]
    assert seen[["input_track_id", "label", "name"]].to_numpy().tolist() == (
        table[["track_id", "label", "name"]].to_numpy().tolist()
    )


def test_a_cost_of_the_users():
    table = moving(SCATTER, range(4), (1, 0))
    assert_one_track_per_name(lookalike.link(table, method=lambda a, b: np.abs(b - a - [1, 0]).sum(axis=1)))


@doubts_allowed
@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    scene=st.sampled_from(["fibres", "beads", "flock"]),
    count=st.integers(1, 60),
    frames=st.integers(1, 7),
    faults=st.sampled_from([0, 0.1]),
    seed=st.integers(0, 999),
    factor=st.sampled_from([1e-6, 0.37, 1000]),
)
def test_order_origin_and_unit_do_not_matter(scene, count, frames, faults, seed, factor):
    made = lookalike.simulate(scene, count=count, frames=frames, misses=faults, clutter=faults, seed=seed)
    table = made.detections.assign(row=np.arange(len(made.detections)))
    tracks = lookalike.link(table)
    assert not tracks.dropna(subset="track_id").duplicated(["frame", "track_id"]).any()
    assert tracks["row"].dropna().tolist() == table["row"].tolist()
    assert tracks["confidence"].dropna().between(0, 1).all()

    other = table.sample(frac=1, random_state=seed)
    axes = [axis for axis in "xyz" if axis in table]
    other[axes] = (other[axes] - 123.4) * factor
    ids = [
        each.dropna(subset="row").sort_values("row")["track_id"].tolist()
        for each in (tracks, lookalike.link(other))
    ]
    assert ids[0] == ids[1]


def test_a_steady_run_among_flicker_is_no_false_alarm():
    rng = np.random.default_rng(1)
    flicker = [moving(rng.random((1, 2)) * 30, range(start, start + 3)) for start in rng.integers(1, 35, 60)]
    visitor = moving([[15.5, 15.5]], range(10, 19)).assign(name=99)
    tracks = lookalike.link(pd.concat([moving(SCATTER, range(40)), *flicker, visitor]))
    assert tracks.query("name == 99")["track_id"].notna().all()
