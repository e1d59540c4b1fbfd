import av
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from lookalike import InputError, LookalikeWarning
from lookalike.io.images import sequences
from lookalike.io.images.frames import open_frames

STACK = np.random.default_rng(0).integers(0, 256, (12, 32, 48), dtype=np.uint8)
GREY = STACK[0]


def read(source):
    return np.array(list(open_frames(source)))


def write_video(path, codec="ffv1", pixels="gray", **options):
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream(codec, rate=10)
        stream.height, stream.width = GREY.shape
        stream.pix_fmt = pixels
        for image in STACK:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="gray")))
        container.mux(stream.encode())


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "Größe [1]"
    folder.mkdir()
    for index, image in enumerate(STACK):
        Image.fromarray(image).save(folder / f"slice{index}.{'PNG' if index % 2 else 'png'}")
    for stray in ("Thumbs.db", "._slice1.png", "notes.txt", "film.mp4"):
        (folder / stray).write_text("not an image")
    (folder / "old.png").mkdir()
    return folder


@pytest.mark.parametrize("span", [None, slice(2, 10, 3)])
def test_kept_frames_outlast_their_files_and_what_a_reader_writes_in_them(folder, span):
    frames = open_frames(folder, frames=span)
    expected = STACK[span or slice(None)]
    with frames.decoded_once():
        for image in frames:
            image[:] = 0
        for path in frames.paths:
            Image.fromarray(255 - GREY).save(path)
        assert np.array_equal(list(frames), expected)
    assert (np.array(list(frames)) == 255 - GREY).all()


def test_frames_that_would_take_much_memory_are_not_kept(folder, monkeypatch):
    monkeypatch.setattr(sequences, "_MOST_BYTES_KEPT", STACK.nbytes - 1)
    frames = open_frames(folder)
    with frames.decoded_once():
        assert np.array_equal(list(frames), STACK)
        Image.fromarray(255 - GREY).save(frames.paths[3])
        assert np.array_equal(list(frames)[3], 255 - GREY)


def test_a_broken_file_is_named_although_it_was_read_ahead(folder):
    (folder / "slice4.png").write_bytes((folder / "slice4.png").read_bytes()[:200])
    frames = open_frames(folder)
    with frames.decoded_once(), pytest.raises(InputError, match="slice4"):
        list(frames)


def test_a_folder_or_pattern_is_read_in_natural_order_without_strays(folder):
    for source in (folder, str(folder), folder / "slice*"):
        np.testing.assert_array_equal(read(source), STACK)


def test_a_list_of_files_keeps_its_own_order(folder):
    paths = [folder / "slice10.png", folder / "slice2.png"]
    np.testing.assert_array_equal(read(paths), STACK[[10, 2]])
    assert open_frames(paths).paths == paths


def test_samples_are_spread_and_leave_the_sequence_whole(folder, tmp_path):
    tifffile.imwrite(tmp_path / "stack.tif", STACK)
    write_video(tmp_path / "film.mkv")
    for source in (folder, STACK, list(STACK), tmp_path / "stack.tif", tmp_path / "film.mkv"):
        frames = open_frames(source)
        indices, images = zip(*frames.sample(3), strict=True)
        assert (frames.count, indices) == (12, (0, 6, 11))
        np.testing.assert_array_equal(images, STACK[[0, 6, 11]])
        np.testing.assert_array_equal(list(frames), STACK)


def test_a_generator_streams_once_even_if_it_reuses_its_buffer():
    made = []

    def camera():
        buffer = np.empty_like(GREY)
        for image in STACK:
            buffer[:] = image
            made.append(1)
            yield buffer

    frames = open_frames(camera())
    assert [index for index, _ in frames.sample(3)] == [0, 1, 2]
    assert (len(made), frames.count) == (3, None)
    np.testing.assert_array_equal(list(frames), STACK)
    with pytest.raises(InputError, match="read already"):
        list(frames)


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "P"])
def test_every_colour_mode_gives_the_grey_that_is_shown(tmp_path, mode, suffix):
    picture = Image.fromarray(np.dstack(STACK[:3])).convert(mode)
    picture.save(tmp_path / f"a.{suffix}")
    np.testing.assert_allclose(read(tmp_path)[0], np.array(picture.convert("L")), atol=1.01)


def test_sixteen_bits_survive(tmp_path):
    deep = GREY.astype(np.uint16) * 3 + 1000
    for name, pixels in (("grey.png", deep), ("colour.png", np.dstack([deep] * 3))):
        (tmp_path / name).write_bytes(imagecodecs.png_encode(pixels))
        np.testing.assert_array_equal(read(tmp_path / name)[0], deep)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "f4"])
@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"compression": "lzw"},
        {"bigtiff": True},
        {"ome": True, "metadata": {"axes": "TYX"}},
        {"metadata": None},
        {"tile": (16, 16)},
    ],
)
def test_tiff_stacks(tmp_path, dtype, layout):
    tifffile.imwrite(tmp_path / "a.tif", STACK.astype(dtype), **layout)
    np.testing.assert_array_equal(read(tmp_path / "a.tif"), STACK)


def test_tiff_stacks_written_in_unusual_ways(tmp_path):
    tifffile.imwrite(tmp_path / "huge.tif", STACK, imagej=True, truncate=True, metadata={"axes": "ZYX"})
    for image in STACK:
        tifffile.imwrite(tmp_path / "appended.tif", image, append=True)
    for name in ("huge.tif", "appended.tif"):
        np.testing.assert_array_equal(read(tmp_path / name), STACK)
    tifffile.imwrite(tmp_path / "three.tif", STACK[:3], photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(read(tmp_path / "three.tif"), STACK[:3])


def test_a_hyperstack_of_channels_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK.reshape(6, 2, 32, 48), imagej=True, metadata={"axes": "TCYX"})
    with pytest.raises(InputError, match=r"a\.tif is a hyperstack of 6 time points x 2"):
        open_frames(tmp_path / "a.tif")


def test_a_stack_saved_without_axes_is_read_with_a_warning(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True)
    with pytest.warns(LookalikeWarning, match="12 images as channels"):
        np.testing.assert_array_equal(read(tmp_path / "a.tif"), STACK)
    tifffile.imwrite(tmp_path / "a.tif", STACK[:2], imagej=True)
    with pytest.raises(InputError, match="2 channels"):
        read(tmp_path / "a.tif")


def test_several_films_are_not_joined(tmp_path):
    for name in ("a.tif", "b.tif"):
        tifffile.imwrite(tmp_path / name, STACK, imagej=True, metadata={"axes": "TYX"})
    with pytest.raises(InputError, match=r"a\.tif holds 12 images"):
        read(tmp_path)


WRITERS = {
    "a.png": lambda path: Image.fromarray(GREY).save(path),
    "deep.png": lambda path: Image.fromarray(GREY.astype(np.uint16)).save(path),
    "a.jpg": lambda path: Image.fromarray(GREY).save(path),
    "a.tif": lambda path: tifffile.imwrite(path, GREY),
    "jpeg.tif": lambda path: tifffile.imwrite(path, GREY, compression="jpeg"),
    "stack.tif": lambda path: tifffile.imwrite(path, STACK),
    "pages.tif": lambda path: tifffile.imwrite(path, STACK, compression="zlib", metadata=None),
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True, metadata={"axes": "ZYX"}),
    "a.avi": write_video,
    "a.mkv": write_video,
    "a.mp4": lambda path: write_video(path, "mpeg4", "yuv420p"),
}


@pytest.mark.parametrize("share", [0, 0.3, 0.8])
@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_named(tmp_path, name, share):
    path = tmp_path / name
    WRITERS[name](path)
    assert read(path).shape[1:] == GREY.shape
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match=name):
        read(path)


def test_missing_pixels_take_the_median():
    assert read(np.array([[1, np.nan], [2, 9], [np.inf, 2]])).tolist() == [[[1, 2], [2, 9], [2, 2]]]


def test_a_frame_of_another_size_is_named(folder):
    Image.fromarray(GREY[:20]).save(folder / "slice4.png")
    with pytest.raises(InputError, match=r"slice4\.png is 48 x 20 pixels, but .*slice0\.png is 48 x 32"):
        read(folder)


def test_missing_input_is_named(tmp_path):
    for source, cause in (
        (tmp_path / "gone", "gone does not"),
        (tmp_path, "no images"),
        (tmp_path / "*.png", "No file"),
    ):
        with pytest.raises(InputError, match=cause):
            open_frames(source)


@pytest.mark.parametrize(
    "source", ["", [], 5, np.zeros(9), np.zeros((2, 2, 5, 8, 8)), np.zeros((8, 8), complex)]
)
def test_what_is_no_image_is_refused(source):
    with pytest.raises(InputError):
        read(source)


def test_real_stacks_and_videos(real_data):
    polyp = real_data / "formats" / "xyt_8bit_polyp.tif"
    np.testing.assert_array_equal(read(polyp), tifffile.imread(polyp))
    for path in (real_data / "videos").iterdir():
        frames = open_frames(path)
        assert sum(1 for _ in frames) == frames.count
