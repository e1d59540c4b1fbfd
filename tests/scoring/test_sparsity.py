import warnings

import numpy as np
import pytest

import lookalike
from lookalike.scoring.sparsity import advice, sparsity


@pytest.fixture(scope="module")
def made():
    return lookalike.simulate(count=100, frames=42, step=0.07, noise=0.1, misses=0.02)


def test_a_row_is_the_mean_over_all_offsets(made):
    (found,) = sparsity(made.detections, made.truth, methods="nearest", sparsities=[6], radius=3).itertuples()
    scores = []
    for offset in range(7):
        seen, real = (table[table["frame"] % 7 == offset] for table in (made.detections, made.truth))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lookalike.LookalikeWarning)
            scores.append(lookalike.score(lookalike.link(seen, method="nearest"), real, radius=3))
    assert (found.step, found.offsets) == (7, 7)
    assert [found.mota, found.motp, found.idf1] == pytest.approx(
        np.mean([(s.mota, s.motp, s.idf1) for s in scores], 0)
    )


def test_a_dense_start_rescues_sparsity_15(made):
    table = sparsity(made.detections, made.truth, methods=["hungarian", "hungarian-pv"], sparsities=[15])
    assert table["idf1"][0] + 0.15 < table["idf1"][1]


def test_dense_tracks_stand_in_for_the_truth(made):
    given = {"methods": "nearest", "sparsities": [0, 2, 14]}
    alone, judged = sparsity(made.detections, **given), sparsity(made.detections, made.truth, **given)
    assert alone["idf1"].tolist() == pytest.approx(judged["idf1"].tolist(), abs=0.03)
    assert alone["safe"].tolist() == [True, True, False]
    assert "up to 3 times" in advice(alone)[0]


def test_sparsities_beyond_the_data(made):
    with pytest.warns(lookalike.LookalikeWarning, match="41 or more"):
        table = sparsity(made.detections, made.truth, methods="greedy", sparsities=[39, 41])
    assert table[["sparsity", "offsets"]].to_numpy().tolist() == [[39, 2]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sparsities": [99]}, "42 frames"),
        ({"sparsities": [-1]}, "sparsity"),
        ({"keep": 95}, "share"),
        ({"methods": "x"}, "no linking method"),
    ],
)
def test_mistakes(made, options, cause):
    with pytest.raises(lookalike.InputError, match=cause):
        sparsity(made.detections, **options)
