import numpy as np
import pandas as pd
import pytest

from benchmarks.calibration import calibration_error, judged_links


def test_errors_in_different_bins_do_not_cancel():
    confidence, right = np.array([1.0, 1.0, 0.5, 0.5]), np.array([True, False, True, True])
    assert calibration_error(confidence, right) == pytest.approx(0.5)


def test_links_are_judged_by_the_detections_at_their_ends():
    truth = pd.DataFrame(
        [(f, i, 10 * i, 0) for f in range(4) for i in (0, 1)], columns=["frame", "id", "x", "y"]
    )
    tracks = pd.DataFrame(
        [
            (0, 0, 0, np.nan, False),
            (1, 0, 0, 0.9, True),
            (2, 0, 0, 0.9, False),  # right, across a gap
            (3, 10, 0, 0.8, False),  # another object
            (0, 10, 1, np.nan, False),
            (1, 50, 1, 0.7, False),  # into clutter
            (2, 50, 1, 0.6, False),  # outside the truth at both ends
        ],
        columns=["frame", "x", "track_id", "confidence", "interpolated"],
    ).assign(y=0)
    confidence, right = judged_links(tracks, truth, radius=1)
    assert (confidence.tolist(), right.tolist()) == ([0.9, 0.8, 0.7], [True, False, False])
