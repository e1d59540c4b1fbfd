import numpy as np
import pytest

from benchmarks.detection import draw
from lookalike import InputError
from lookalike.pipeline import detect, track


def test_a_function_serves_as_detector_and_sees_frames_in_order():
    seen = []

    def brightest(image):
        seen.append(image.max())
        return np.argwhere(image > 0)[:, ::-1]

    stack = np.zeros((3, 8, 9))
    stack[0, 2, 5], stack[2, 3, 6] = 7, 9
    found = detect(stack, method=brightest)
    assert found[["frame", "x", "y", "intensity"]].to_numpy().tolist() == [[0, 5, 2, 7], [2, 6, 3, 9]]
    assert seen == [7, 0, 9]
    assert found.attrs["empty_frames"] == [1]
    assert found.attrs["settings"]["detect"]["image_shape"] == [8, 9]


@pytest.mark.parametrize("result", [None, "text", [1, 2, 3], [[1, 2, 3]], [[np.nan, 1]]])
def test_a_function_that_returns_no_points_is_named(result):
    with pytest.raises(InputError, match="<lambda> must return"):
        detect(np.zeros((8, 9)), method=lambda image: result)


@pytest.mark.parametrize("diameter", [0, -3, 0.5, 1e6, np.nan, np.inf, "9", True])
def test_a_wrong_diameter_is_refused(diameter):
    with pytest.raises(InputError, match="diameter"):
        detect(np.zeros((20, 20)), diameter=diameter)


def test_an_unknown_method_lists_the_choices():
    with pytest.raises(InputError, match=r"'blob'.*auto, blobs"):
        detect(np.zeros((20, 20)), method="blob")


def test_linking_options_are_checked_before_any_image_is_read():
    with pytest.raises(InputError, match="max_gap"):
        track("no such folder", max_gap=-1)


def test_tracks_a_drifting_scene_from_a_generator():
    image, truth = draw(10, 60, 200)
    wide = np.pad(image, ((0, 0), (0, 20)), constant_values=100)
    tracks = track(np.roll(wide, 2 * frame, axis=1) for frame in range(9))
    assert tracks.groupby("track_id").size().tolist() == [9] * len(truth)
    np.testing.assert_allclose(tracks.groupby("track_id").x.diff().dropna(), 2, atol=0.3)
    assert set(tracks.attrs["settings"]) == {"detect", "link"}
