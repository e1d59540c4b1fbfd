"""The commands and code in the README and the guides, run as written on small simulated files."""

import dataclasses
import re
import shlex
from pathlib import Path

import av
import numpy as np
import pandas as pd
import pydicom
import pytest
import tifffile
from distributed import LocalCluster
from PIL import Image

import lookalike
from lookalike import training
from lookalike.cli import main
from lookalike.geometry.polylines import distances
from lookalike.simulation.fluoroscopy import catheter

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text("utf-8"), re.DOTALL)


def commands(page):
    return [
        line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("lookalike")
    ]


def follow(page, address="ADDRESS"):
    for line in commands(page):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(shlex.split(line.replace("ADDRESS", address), comments=True)[1:])


def idf1(path, made):
    return lookalike.score(pd.read_csv(path), made.truth, radius=4).idf1


def save_folder(name, images):
    Path(name).mkdir()
    for number, image in enumerate(images):
        Image.fromarray(image).save(f"{name}/{number}.tif")


def save_video(name, images):
    with av.open(name, "w") as video:
        stream = video.add_stream("libx264", rate=30, options={"crf": "10"})
        stream.height, stream.width = images[0].shape
        stream.pix_fmt = "yuv444p"
        for image in images:
            video.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="gray")))
        video.mux(stream.encode())


def save_boxes(name, truth, with_ids):
    columns = (
        truth.frame + 1,
        truth.id + 1 if with_ids else -1,
        truth.x - 6,
        truth.y - 6,
        12,
        12,
        1,
        -1,
        -1,
        -1,
    )
    pd.DataFrame(dict(enumerate(columns))).to_csv(name, header=False, index=False)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fibres():
    made = lookalike.simulate(count=60, frames=24, step=0.05)
    save_folder("slices", made.images)
    return made


@pytest.fixture
def swimmers():
    made = lookalike.simulate("discs", count=12, frames=12)
    save_video("swim.mp4", made.images)
    return made


def simulated_idf1(tracks, folder):
    return lookalike.score(pd.read_csv(tracks), pd.read_csv(f"{folder}/truth.csv"), radius=4).idf1


def test_readme(capsys):
    follow("README")
    assert simulated_idf1("run/tracks.csv", "stack") > 0.95
    assert Path("run/report.html").exists()
    capsys.readouterr()
    exec(*blocks("README", "python"), {})
    assert float(capsys.readouterr().out) > 0.95


def test_fibres():
    follow("fibres")
    assert pd.read_csv("run/fibres.csv").diameter.median() == pytest.approx(5, rel=0.1)
    assert Path("run/fibres.vtp").exists() and Path("run/fibres.html").exists()
    assert pd.read_csv("study/sparsity.csv").sparsity.tolist() == [0, 1, 3]


def test_tracing():
    follow("tracing")
    assert pd.read_csv("traced/tracks.csv").diameter.median() == pytest.approx(6, rel=0.1)
    misses = (pd.read_csv("measures/plies.csv").angle - [0, 45, 90, -45] + 90) % 180 - 90
    assert misses.abs().max() < 1


def test_cells():
    follow("cells")
    assert simulated_idf1("results/tracks.csv", "swim") > 0.9
    assert simulated_idf1("recovered/tracks.csv", "swim") > 0.9
    assert pd.read_csv("results/steps.csv").speed.mean() == pytest.approx(36, rel=0.1)
    assert Path("results/film.mp4").exists() and Path("results/masks.tif").exists()


def test_timelapses():
    names = {}
    exec(*blocks("timelapses", "python"), names)
    assert sorted(names["tracks"].groupby("track_id")["z"].mean().round()) == [6, 10, 14]


def test_detection(capsys):
    follow("detection")
    said = capsys.readouterr()
    assert re.search(r"bright.*found in frame \d+: 20\.", said.err + said.out, re.DOTALL)
    assert len(pd.read_csv("found.csv")) == 100 and Path("preview.png").exists()


def test_methods():
    follow("methods")
    assert pd.read_csv("results/tracks.csv").groupby("track_id").size().tolist() == [10] * 6


def test_scoring(capsys):
    follow("scoring")
    assert float(re.search(r"IDF1 +(\S+)", capsys.readouterr().out)[1]) > 0.9


def test_boxes(swimmers, capsys):
    save_boxes("det.txt", swimmers.truth, with_ids=False)
    save_boxes("gt.txt", swimmers.truth, with_ids=True)
    follow("boxes")
    assert float(re.search(r"IDF1 +(\S+)", capsys.readouterr().out)[1]) > 0.9


def test_curves(monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr("lookalike.curves.network.STEPS", 80)
    made, run = catheter(side=192, frames=4, distractors=0, seed=1), pydicom.Dataset()
    run.set_pixel_data(np.array(made.images, np.uint8), "MONOCHROME2", 8)
    run.SOPClassUID = pydicom.uid.XRayAngiographicImageStorage
    run.save_as("run.dcm", enforce_file_format=True)
    pd.DataFrame(made.curves[0], columns=["x", "y"]).to_csv("drawn.csv", index=False)
    follow("curves")
    last = pd.read_csv("results/curve.csv").query("frame == 3")
    assert distances(last[["x", "y"]].to_numpy(), made.curves[3]).mean() < 1


def test_learning(swimmers, monkeypatch):
    pytest.importorskip("torch")

    def briefly(*data, method, train=training.train, **options):
        brief = dataclasses.replace(method, steps=10) if hasattr(method, "steps") else method
        return train(*data, method=brief, **options)

    monkeypatch.setattr(training, "train", briefly)
    other = lookalike.simulate("discs", count=12, frames=12, seed=1)
    save_video("other.mp4", other.images)
    swimmers.truth.to_csv("right.csv", index=False)
    save_folder("stills", swimmers.images[:2])
    save_folder("masks", swimmers.masks[:2])
    swimmers.truth.to_csv("true.csv", index=False)
    for name in ("first.tif", "second.tif"):
        tifffile.imwrite(name, np.array(swimmers.images))
    follow("learning")
    assert idf1("more/tracks.csv", other) > 0.95
    assert idf1("results/tracks.csv", swimmers) > 0.9


def test_viewer(fibres):
    fibres.truth.to_csv("tracks.csv", index=False)
    first, second = lookalike.track(fibres.images).query("track_id == 20").head(2).itertuples()
    Path("corrections.csv").write_text(
        f"frame,x,y,next_frame,next_x,next_y,action\n0,{first.x},{first.y},1,{second.x},{second.y},forbid\n"
    )
    follow("viewer")
    assert Path("report.html").exists()
    tracks = pd.read_csv("results/tracks.csv")
    ids = [tracks.track_id[np.hypot(tracks.x - at.x, tracks.y - at.y).idxmin()] for at in (first, second)]
    assert ids[0] != ids[1]


def test_large_runs(fibres):
    with LocalCluster(n_workers=1, processes=False, protocol="inproc", dashboard_address=None) as cluster:
        follow("large-runs", cluster.scheduler_address)
    assert idf1("out/tracks.csv", fibres) > 0.9


def test_linking():
    follow("linking")
    assert pd.read_csv("tracks.csv").track_id.nunique() == pytest.approx(200, rel=0.1)
    assert simulated_idf1("tracks.csv", "swirl") > 0.9
    names = {}
    exec(*blocks("linking", "python"), names)
    assert lookalike.score(names["tracks"], names["made"].truth, radius=2).idf1 > 0.99


@pytest.mark.parametrize("page", sorted(PAGES))
def test_a_page_with_examples_has_a_test_and_its_links_lead_somewhere(page):
    if commands(page) or blocks(page, "python"):
        assert f"test_{page.lower().replace('-', '_')}" in globals()
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text("utf-8")):
        target = PAGES[page].parent / name if name else PAGES[page]
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
