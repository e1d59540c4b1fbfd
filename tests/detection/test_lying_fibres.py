import numpy as np
import pandas as pd
import pytest

import lookalike
from lookalike import LookalikeWarning, open_frames
from lookalike.detection.lying_fibres import scan_for_tubes, warn_of_lying_fibres
from lookalike.simulation.composites import Composite, simulate_scan
from lookalike.tables import numeric_column

NO_TRACKS = pd.DataFrame(columns=["frame", "x", "y", "track_id"], dtype=float)


def check(frames, tracks):
    warn_of_lying_fibres(scan_for_tubes(frames, numeric_column(tracks, "minor")), tracks)


def scan(scene, **options):
    return simulate_scan(Composite(scene=scene, shape=(48, 80, 80), **options)).volume


@pytest.mark.parametrize("scene", ["laminate", "weave", "moulded"])
def test_track_says_to_use_trace(scene):
    with pytest.warns(LookalikeWarning) as caught:
        tracks = lookalike.track(scan(scene))
    assert any("lookalike trace" in str(warning.message) for warning in caught)
    assert any("lookalike trace" in message for message in tracks.attrs["warnings"])


def test_the_same_fibres_are_no_worry_when_they_cross_the_slices():
    volume = scan("laminate", ply_angles=(0.0,))
    with pytest.warns(LookalikeWarning, match="lookalike trace"):
        check(open_frames(volume), NO_TRACKS)
    check(open_frames(volume.T), NO_TRACKS)


def test_long_objects_that_move_along_their_axis_are_explained_by_their_tracks():
    made = lookalike.simulate("ovals", count=40, frames=24)
    frames = open_frames(np.array(list(made.images)))
    with pytest.warns(LookalikeWarning, match="lookalike trace"):
        check(frames, NO_TRACKS)
    check(frames, made.truth.rename(columns={"id": "track_id"}))


@pytest.mark.parametrize("shape", [(40, 64, 64), (40, 1, 9), (18, 9, 300)])
def test_noise_and_blank_images_are_no_worry(shape):
    for volume in (np.zeros(shape), np.random.default_rng(0).normal(size=shape)):
        check(open_frames(volume), NO_TRACKS)


@pytest.mark.parametrize("name", ["short-glass/volume.tif", "crossply/slices"])
def test_real_fibres_that_lie_in_the_slices(name, real_data):
    with pytest.warns(LookalikeWarning, match="lookalike trace"):
        check(open_frames(real_data / name), NO_TRACKS)


@pytest.mark.parametrize("name", ["tape/slices", "tape-block/volume.tif", "zebrafish/frames"])
def test_real_images_that_suit_tracking(name, real_data):
    check(open_frames(real_data / name), NO_TRACKS)
