import av
import numpy as np
import pandas as pd
import pytest

from lookalike import InputError
from lookalike.report.film import render

IMAGES = np.zeros((50, 61, 120), np.uint16)
TRACKS = pd.DataFrame({"frame": np.arange(50), "x": 10 + 2 * np.arange(50), "y": 40, "id": "cell µ"})


def coloured(path, frame):
    """Where a frame of the film is not grey, in pixels of the images."""
    with av.open(str(path)) as film:
        picture = list(film.decode(video=0))[frame].to_ndarray(format="rgb24")
    return np.argwhere(np.ptp(picture, axis=2) > 25)[:, ::-1] / (picture.shape[1] / 120)


def test_the_film_is_ordinary_h264_with_a_trail_of_30_frames(tmp_path):
    render(IMAGES, TRACKS, tmp_path / "film.mp4", captions=False, playback_rate=12.5)
    with av.open(str(tmp_path / "film.mp4")) as film:
        stream = film.streams.video[0]
        assert (stream.codec.name, stream.pix_fmt, stream.frames, stream.average_rate) == (
            "h264",
            "yuv420p",
            50,
            12.5,
        )
    data = (tmp_path / "film.mp4").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
    marks = coloured(tmp_path / "film.mp4", 45)
    np.testing.assert_allclose(
        [marks.min(axis=0), marks.max(axis=0)], [[40.5, 36.5], [104.5, 44.5]], atol=1.2
    )


def test_masks_give_the_true_outline_and_captions_are_written(tmp_path):
    masks = np.zeros_like(IMAGES[:2])
    masks[:, 20:55, 5:30] = 9
    render(IMAGES[:2], TRACKS[:2].assign(label=9), tmp_path / "a.mp4", masks=masks, captions=False)
    marks = coloured(tmp_path / "a.mp4", 1)
    np.testing.assert_allclose([marks.min(axis=0), marks.max(axis=0)], [[5.5, 20.5], [29.5, 54.5]], atol=1)
    render(IMAGES[:2], TRACKS[:2].assign(label=9), tmp_path / "b.mp4", masks=masks)
    assert len(coloured(tmp_path / "b.mp4", 1)) > len(marks) + 100


@pytest.mark.parametrize(
    ("tracks", "options", "message"),
    [
        (TRACKS.assign(frame=TRACKS.frame + 2), {}, "frames 2 to 51"),
        (TRACKS.assign(y=500), {}, "outside the images"),
        (TRACKS.drop(columns="id"), {}, "track_id"),
        (TRACKS, {"masks": IMAGES}, "column label"),
        (TRACKS.assign(label=1), {"masks": IMAGES[:9]}, "no mask .* frame 9"),
    ],
)
def test_what_does_not_fit_is_named_and_leaves_no_file(tmp_path, tracks, options, message):
    with pytest.raises(InputError, match=message):
        render(IMAGES, tracks, tmp_path / "film.mp4", **options)
    assert not list(tmp_path.iterdir())
