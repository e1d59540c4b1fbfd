import numpy as np
import pandas as pd
import pytest

import lookalike
from benchmarks.divisions import division_f1


def colony(dims, rate, seed=0):
    """Wandering cells that split in two, each daughter a few pixels to either side."""
    rng, rows = np.random.default_rng(seed), []
    cells = {
        index: (place, -1, -10) for index, place in enumerate(rng.random((40, dims)) * 3000 ** (2 / dims) / 6)
    }
    count = len(cells)
    for frame in range(50):
        for index, (place, parent, born) in list(cells.items()):
            if frame > max(born + 8, 0) and rng.random() < rate:
                side = rng.normal(size=dims)
                for sign in (1, -1):
                    cells[count], count = (
                        (place + sign * 8 * side / np.linalg.norm(side), index, frame),
                        count + 1,
                    )
                del cells[index]
            else:
                cells[index] = place + rng.normal(0, 0.8, dims), parent, born
        rows += [(frame, index, parent, *place) for index, (place, parent, _) in cells.items()]
    return pd.DataFrame(rows, columns=["frame", "id", "parent", *"xyz"[:dims]])


def test_daughters_name_their_mother():
    truth = colony(2, 0.015)
    tracks = lookalike.link(truth, divisions=True)
    assert division_f1(tracks, tracks["parent"] >= 0) > 0.9
    lasts, firsts = (tracks.groupby("track_id").nth(end).set_index("track_id") for end in (-1, 0))
    daughters = firsts.dropna(subset="parent_id")
    assert (daughters["parent_id"].value_counts() == 2).all()
    assert (lasts.loc[daughters["parent_id"], "frame"].to_numpy() < daughters["frame"].to_numpy()).all()
    assert (lasts.loc[daughters["parent_id"], "id"].to_numpy() == daughters["parent"].to_numpy()).mean() > 0.9


def test_in_a_growing_colony_a_mothers_track_ends_unasked():
    truth = colony(2, 0.015)
    tracks = lookalike.link(truth)
    assert "parent_id" not in tracks
    assert lookalike.score(tracks, truth, radius=1).idf1 > 0.95


def test_divisions_are_found_in_a_colony_that_drifts_faster_than_its_daughters_part():
    truth = colony(2, 0.015)
    truth["x"] += 14 * truth["frame"]
    tracks = lookalike.link(truth, divisions=True)
    assert division_f1(tracks, tracks["parent"] >= 0) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_mothers_end_although_detections_are_missed_and_false(seed):
    truth, rng = colony(2, 0.015, seed), np.random.default_rng(seed)
    false = pd.DataFrame(rng.uniform(0, 500, (len(truth) // 10, 2)), columns=["x", "y"])
    seen = pd.concat([truth.sample(frac=0.9, random_state=seed), false.assign(frame=false.index % 50)])
    assert lookalike.score(lookalike.link(seen[["frame", "x", "y"]]), truth, radius=4).idf1 > 0.88


def test_objects_that_merge_as_often_as_they_part_get_a_warning():
    truth = colony(2, 0.015)
    back = truth.assign(frame=49 - truth["frame"], x=truth["x"] + 600)
    with pytest.warns(lookalike.LookalikeWarning, match="with time reversed"):
        lookalike.link(pd.concat([truth, back]), divisions=True)


@pytest.mark.parametrize("scene", ["fibres", "shear"])
def test_objects_that_only_come_and_go_do_not_divide(scene):
    made = lookalike.simulate(scene, count=200, frames=15, misses=0.03, clutter=0.03)
    assert lookalike.link(made.detections, divisions=True)["parent_id"].nunique() <= 1


def test_real_nuclei(real_data):
    tracks = lookalike.link(pd.read_csv(real_data / "nuclei" / "truth.csv.gz"), divisions=True)
    assert division_f1(tracks, tracks["parent"] > 0) > 0.85
