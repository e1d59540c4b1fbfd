import pandas as pd
import pytest

import lookalike


def table(**paths):
    rows = [(frame, name, x, 0) for name, xs in paths.items() for frame, x in enumerate(xs) if x is not None]
    return pd.DataFrame(rows, columns=["frame", "id", "x", "y"])


@pytest.mark.parametrize(
    ("truth", "found", "clear", "slicewise"),
    [
        (table(a=[0] * 4, b=[9] * 4), table(p=[0, 0, 9, 9], q=[9, 9, 0, 0]), 2, 2),
        (table(a=[0] * 4), table(p=[0, 0], q=[None, None, 0, 0]), 1, 0),
        (table(a=[0, 0], b=[None, None, 9, 9]), table(p=[0, 0, 9, 9]), 0, 1),
        (table(a=[0] * 3, b=[9] * 3), table(p=[0, None, 9]), 0, 0),
        (table(a=[0, 0], b=[9, 1]), table(p=[0, 0.9], q=[9, 0.1]), 0, 2),
    ],
    ids=["swap", "break", "jump", "jump over a gap", "near miss"],
)
def test_the_variants_count_switches_differently(truth, found, clear, slicewise):
    assert lookalike.score(found, truth, radius=2).switches == clear
    assert lookalike.score(found, truth, radius=2, variant="slicewise").switches == slicewise


def test_pruning_drops_tracks_of_unlabelled_objects_only():
    truth = table(a=[0] * 4, b=[9] * 4)
    found = table(p=[0, 0, 50, 50], q=[9, 60, 60, 60], unlabelled=[30] * 4)
    assert lookalike.score(found, truth, radius=2).false_positives == 9
    scores = lookalike.score(found, truth, radius=2, prune=True)
    assert (scores.found_tracks, scores.false_positives, scores.false_negatives) == (1, 2, 6)
    assert lookalike.score(table(r=[30] * 4), truth, radius=2, prune=True, variant="slicewise").mota == 0
