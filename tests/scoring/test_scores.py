import motmetrics
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from lookalike import InputError, score, simulate


def table(rows, identity="id"):
    return pd.DataFrame(rows, columns=["frame", identity, "x", "y"])


def flawed(scene, seed):
    """Truth, and tracks with noise, misses, clutter and identities that change hands."""
    made = simulate(scene, count=60, frames=15, noise=2, misses=0.2, clutter=0.1, seed=seed)
    rng = np.random.default_rng(seed)
    ids = np.where(made.true_ids < 0, 1000 + np.arange(len(made.true_ids)), made.true_ids)
    for frame in rng.integers(15, size=25):
        a, b = rng.choice(60, 2, replace=False)
        late = made.detections["frame"] >= frame
        ids = np.where(late & (ids == a), b, np.where(late & (ids == b), a, ids))
    return made.detections.assign(id=ids), made.truth


def frame_pairs(tracks, truth):
    axes = [axis for axis in "xyz" if axis in truth]
    for frame, real in truth.groupby("frame"):
        found = tracks[tracks["frame"] == frame]
        yield real["id"].to_numpy(), found["id"].to_numpy(), cdist(real[axes], found[axes])


CASES = [("beads", 0), ("beads", 1), ("fibres", 2), ("flock", 3)]


@pytest.mark.parametrize(("scene", "seed"), CASES)
def test_agrees_with_motmetrics(scene, seed):
    tracks, truth = flawed(scene, seed)
    events = motmetrics.MOTAccumulator(auto_id=True)
    for real, found, distance in frame_pairs(tracks, truth):
        events.update(real, found, np.where(distance <= 4, distance, np.nan))
    names = {name: name for name in ("mota", "motp", "idf1", "mostly_tracked", "mostly_lost")} | {
        "switches": "num_switches",
        "fragments": "num_fragmentations",
        "false_positives": "num_false_positives",
        "false_negatives": "num_misses",
    }
    theirs = motmetrics.metrics.create().compute(events, metrics=list(names.values())).iloc[0]
    ours = score(tracks, truth, radius=4)
    assert ours.switches > 10
    assert {name: getattr(ours, name) for name in names} == pytest.approx(
        {name: theirs[other] for name, other in names.items()}
    )


@pytest.mark.parametrize(("scene", "seed"), CASES)
def test_hota_agrees_with_trackeval(scene, seed):
    metrics = pytest.importorskip("trackeval.metrics", reason="`make test` installs trackeval")

    tracks, truth = (part.assign(id=pd.factorize(part["id"])[0]) for part in flawed(scene, seed))
    real, found, distances = zip(*frame_pairs(tracks, truth), strict=True)
    theirs = metrics.HOTA().eval_sequence(
        {
            "gt_ids": real,
            "tracker_ids": found,
            "similarity_scores": [np.maximum(0, 1 - distance / 8) for distance in distances],
            "num_gt_dets": len(truth),
            "num_tracker_dets": len(tracks),
            "num_gt_ids": truth["id"].nunique(),
            "num_tracker_ids": tracks["id"].nunique(),
        }
    )
    ours = score(tracks, truth, radius=4)
    assert [ours.hota, ours.deta, ours.assa] == pytest.approx(
        [theirs[k].mean() for k in ("HOTA", "DetA", "AssA")]
    )


TRUTH = table([(frame, name, x, 0.0) for frame in range(4) for name, x in (("a", 0.0), ("b", 10.0))])


def test_a_swap_halfway_costs_two_switches_and_half_the_identities():
    scores = score(TRUTH.assign(track_id=[1, 2, 1, 2, 2, 1, 2, 1], y=1.0), TRUTH)
    assert (scores.switches, scores.mota, scores.idf1, scores.radius) == (2, 0.75, 0.5, 5)
    assert scores.motp == pytest.approx(1)


def test_rows_without_identity_are_left_out_and_extra_frames_are_false_alarms():
    tracks = pd.concat([TRUTH, table([(0, None, 5, 5), (1, "", 5, 5), (9, "c", 5, 5)])])
    scores = score(tracks, TRUTH)
    assert (scores.false_positives, scores.false_negatives, scores.false_alarms_per_frame) == (1, 0, 0.2)


def test_no_tracks_score_nothing():
    scores = score(TRUTH[:0], TRUTH)
    assert (scores.idf1, scores.hota, scores.mota, scores.mostly_lost) == (0, 0, 0, 2)
    assert np.isnan(scores.motp)


@pytest.mark.parametrize(("rows", "radius"), [([(0, 1, 0, 0), (1, 1, 6, 0)], 3), ([(0, 1, 0, 0)], 1)])
def test_a_lone_object_has_a_default_radius(rows, radius):
    scores = score(table(rows), table(rows))
    assert (scores.radius, scores.hota) == (radius, 1)


@pytest.mark.parametrize(
    ("tracks", "truth", "radius", "message"),
    [
        (TRUTH.assign(id=7), TRUTH, 1, "id 7 has two rows in frame 0"),
        (TRUTH.drop(columns="id"), TRUTH, 1, "no column track_id or id"),
        (TRUTH.assign(z=0), TRUTH, 1, "column z"),
        (TRUTH, TRUTH[:0], 1, "nothing to score"),
        (TRUTH, TRUTH, 0, "radius is 0"),
    ],
)
def test_mistakes_are_named(tracks, truth, radius, message):
    with pytest.raises(InputError, match=message):
        score(tracks, truth, radius=radius)
