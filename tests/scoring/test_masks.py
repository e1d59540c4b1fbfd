import numpy as np
import pytest
from sklearn.metrics import jaccard_score

from lookalike import InputError
from lookalike.scoring.accuracy import tracking_accuracy
from lookalike.scoring.masks import score_masks


def test_jaccard_agrees_with_scikit_learn():
    ours, theirs = np.random.default_rng(0).integers(0, 4, (2, 5, 20, 20))
    assert score_masks(ours, theirs).jaccard == pytest.approx(
        jaccard_score(theirs.ravel() > 0, ours.ravel() > 0)
    )


def test_two_objects_outlined_as_one_cost_the_object_score_only():
    scores = score_masks(np.array([[7, 7, 7, 7, 0]]), np.array([[1, 1, 1, 2, 0]]))
    assert (scores.jaccard, scores.object_jaccard) == (1, 0.75 / 2)


@pytest.mark.parametrize(("shape", "message"), [((6, 8, 9), "end after 5 frames"), ((5, 8, 7), "7 x 8")])
def test_stacks_of_other_sizes_are_refused(shape, message):
    with pytest.raises(InputError, match=message):
        score_masks(np.zeros((5, 8, 9)), np.zeros(shape))


def test_tracking_accuracy_counts_every_kind_of_error():
    assert tracking_accuracy(true_rows=95, false_negatives=3, false_positives=5, switches=2) == 0.9
