import numpy as np
import pandas as pd
import pytest
from scipy.spatial import cKDTree

from lookalike import InputError, simulate
from lookalike.simulation.scenes import SCENES
from lookalike.simulation.simulate import SPACING


@pytest.mark.parametrize("count", [1, 5, 200])
@pytest.mark.parametrize("scene", SCENES)
def test_exact_detections_are_the_truth(scene, count):
    made = simulate(scene, count=count, frames=6, noise=0)
    assert made.truth.groupby("frame")["id"].nunique().tolist() == [count] * 6
    assert "id" not in made.detections
    labelled = made.detections.assign(id=made.true_ids)[made.truth.columns]
    pd.testing.assert_frame_equal(
        *(part.sort_values(["frame", "id"], ignore_index=True) for part in (labelled, made.truth))
    )


@pytest.mark.parametrize("scene", SCENES)
def test_step_is_the_typical_move_and_nothing_jumps(scene):
    truth = simulate(scene, step=0.5).truth
    moves = truth.groupby("id").diff().dropna().query("frame == 1").drop(columns="frame")
    lengths = np.linalg.norm(moves, axis=1) / SPACING
    assert lengths.mean() == pytest.approx(0.5, rel=0.3)
    assert lengths.max() < 2.5


def test_errors_come_at_the_rates_asked_for():
    made = simulate(misses=0.1, clutter=0.2, noise=0.5)
    assert (made.true_ids >= 0).sum() / len(made.truth) == pytest.approx(0.9, abs=0.01)
    assert (made.true_ids < 0).sum() / len(made.truth) == pytest.approx(0.2)
    both = made.detections.assign(id=made.true_ids).merge(made.truth, on=["frame", "id"])
    assert (both["x_x"] - both["x_y"]).std() == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize(("features", "share"), [("steady", 0.17), ("noisy", 1)])
def test_features_vary_along_tracks_only_when_noisy(features, share):
    made = simulate("vortex", features=features, misses=0.1, clutter=0.1)
    sizes = made.detections["major"]
    assert sizes.groupby(made.true_ids).std().median() / sizes.std() == pytest.approx(share, abs=0.05)


def test_fibres_do_not_run_into_each_other():
    for _, frame in simulate().truth.groupby("frame"):
        points = frame[["x", "y"]].to_numpy()
        assert np.quantile(cKDTree(points).query(points, 2)[0][:, 1], 0.01) > 10


def test_images_show_objects_where_the_truth_says():
    made = simulate("beads", count=1, frames=5)
    assert len(made.images) == 5
    for image, row in zip(made.images, made.truth.itertuples(), strict=True):
        y, x = np.nonzero(image > 115)
        assert (x.mean(), y.mean()) == pytest.approx((row.x, row.y), abs=0.3)


def test_the_seed_decides_everything():
    first, again, other = (simulate(count=60, frames=3, seed=seed) for seed in (1, 1, 2))
    assert first.detections.equals(again.detections)
    assert np.array_equal(first.images[-1], again.images[2])
    assert not first.truth.equals(other.truth)


@pytest.mark.parametrize(
    "option",
    [{"scene": "fibers"}, {"count": 0}, {"misses": 2}, {"step": np.nan}, {"features": "x"}, {"seed": -1}],
)
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        simulate(**option)
