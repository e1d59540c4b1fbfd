import json
from pathlib import Path

import av
import pandas as pd
import pytest

from lookalike.cli import main


def run(line, status=0):
    with pytest.raises(SystemExit) as ended:
        main(line.split())
    assert ended.value.code == status


def test_from_a_video_to_a_model_speeds_and_a_film(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run("simulate discs -o s --count 12 --frames 12")
    run("detect s/images.tif -o found.csv --method threshold --descriptors --save-masks masks.tif")
    run("train found.csv --links s/truth.csv -o discs.npz")
    run("link found.csv -o linked.csv --model discs.npz --divisions")
    linked = pd.read_csv("linked.csv")
    assert linked.track_id.nunique() == 12
    assert linked.parent_id.isna().all()

    run("track s/images.tif -o r --detector masks:labels=masks.tif --model discs.npz --film --save-masks")
    assert {path.name for path in Path("r").iterdir()} == {
        "tracks.csv",
        "run.json",
        "report.html",
        "masks.tif",
        "film.mp4",
    }
    run("render s/images.tif r/tracks.csv -o again.mp4 --masks r/masks.tif --pixel-size 0.5 --frame-rate 10")
    with av.open("again.mp4") as film:
        assert film.streams.video[0].frames == 12

    run("measure r/tracks.csv --motility -o r --pixel-size 0.5 --frame-rate 10")
    summary = json.loads(Path("r/motility.json").read_text())
    assert summary["length_unit"] == "µm"
    assert summary["mean_speed"] == pytest.approx(0.12 * 16 * 0.5 * 10, rel=0.1)
    assert len(pd.read_csv("r/motility.csv")) == 12

    capsys.readouterr()
    run("track s/images.tif -o r --detector masks:labels=r/masks.tif --save-masks", 2)
    run("link found.csv -o other.csv --model masks.tif", 2)
    printed = capsys.readouterr().err
    assert "masks.tif is an input" in printed
    assert "masks.tif is empty or another kind of file" in printed
