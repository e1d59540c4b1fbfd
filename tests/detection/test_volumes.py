"""Finding and following objects in a sequence of volumes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from distributed import LocalCluster
from scipy.spatial import cKDTree

import lookalike
from lookalike import InputError, LookalikeWarning, detect, open_frames, track
from lookalike.cli import main
from lookalike.detection.volumes import finding, peaks
from lookalike.detection.volumes.run import VolumeRun
from lookalike.simulation.volumes import spheres

VOXEL = 1, 1, 2


@pytest.fixture(scope="module")
def made():
    volumes, labels, truth = zip(*spheres(count=120), strict=True)
    return np.array(volumes), np.array(labels), pd.concat(truth, ignore_index=True)


@pytest.fixture(scope="module")
def stored(made, tmp_path_factory):
    path = tmp_path_factory.mktemp("volumes") / "cells.tif"
    notes = {"axes": "TZYX", "unit": "um", "spacing": 1.0, "finterval": 2.0}
    tifffile.imwrite(path, made[0], imagej=True, resolution=(2, 2), metadata=notes)
    return path


def run(*words):
    with pytest.raises(SystemExit, match=r"^0$"):
        main([str(word) for word in words])


def errors(found, truth):
    places = [(each[["x", "y", "z", "frame"]] * [*VOXEL, 1000]).to_numpy() for each in (found, truth)]
    return cKDTree(places[0]).query(places[1])


def idf1(tracks, truth):
    return lookalike.score(*(each.assign(z=2 * each.z) for each in (tracks, truth)), radius=3).idf1


def test_a_hyperstack_is_tracked_measured_and_exported_in_true_proportions(made, stored, tmp_path):
    run("track", stored, "-o", tmp_path, "--save-masks")
    tracks, truth = pd.read_csv(tmp_path / "tracks.csv"), made[2]
    assert idf1(tracks, truth) > 0.97
    assert tracks.diameter.median() == pytest.approx(9, rel=0.15)
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["settings"]["detect"]["z_scale"], record["warnings"]) == (2, [])

    masks, seen = tifffile.imread(tmp_path / "masks.tif"), tracks.dropna(subset="label")
    assert (masks[tuple(seen[["frame", "z", "y", "x"]].round().astype(int).to_numpy().T)] == seen.label).all()
    assert ((masks > 0) & (made[1] > 0)).sum() > 0.65 * ((masks > 0) | (made[1] > 0)).sum()

    run("measure", tmp_path / "tracks.csv", "--motility", "-o", tmp_path)
    steps = (truth[["x", "y", "z"]] * [0.5, 0.5, 1]).groupby(truth.id).diff().dropna()
    speed = pd.read_csv(tmp_path / "motility.csv").mean_speed.mean()
    assert speed == pytest.approx(np.linalg.norm(steps, axis=1).mean() / 2, rel=0.15)

    for name in ("project.xml", "napari.csv", "ctc"):
        to = {"project.xml": "trackmate"}.get(name, Path(name).stem)
        run("export", tmp_path / "tracks.csv", "-o", tmp_path / name, "--to", to)
    linked = tracks.dropna(subset="track_id")
    for table in (lookalike.read_table(tmp_path / "project.xml"), pd.read_csv(tmp_path / "napari.csv")):
        assert table.z.mean() == pytest.approx(linked.z.mean(), abs=0.01)
    painted = tifffile.imread(tmp_path / "ctc" / "mask000.tif")
    assert painted.shape == made[1][0].shape
    assert (painted > 0).mean() == pytest.approx((made[1][0] > 0).mean(), rel=0.4)


def test_every_way_of_storing_gives_the_same_objects(made, stored, tmp_path):
    expected = detect(stored)[["frame", "x", "y", "z"]]
    (tmp_path / "folder").mkdir()
    for time, volume in enumerate(made[0]):
        tifffile.imwrite(tmp_path / "folder" / f"t{time}.tif", volume, photometric="minisblack")
    np.save(tmp_path / "plain.npy", made[0])
    for source in (
        made[0],
        list(made[0]),
        tmp_path / "folder",
        open_frames(tmp_path / "plain.npy", depth="all"),
    ):
        pd.testing.assert_frame_equal(detect(source, voxel_size=VOXEL)[expected.columns], expected)
    assert "z" not in detect(open_frames(stored, depth=10, frames=(0, 1)), method="log", diameter=9)


def test_a_part_keeps_its_frames_and_coordinates(made, stored):
    found = detect(open_frames(stored, frames=(2, 4), crop=(30, 20, 60, 70)))
    inner = made[2].query("2 <= frame < 4 and 36 < x < 84 and 26 < y < 84")
    assert np.quantile(errors(found, inner)[0], 0.95) < 2


@pytest.mark.parametrize("change", [lambda v: 200.0 - v, lambda v: 1e6 + v / 1000])
def test_polarity_and_units_do_not_matter(made, change):
    found = detect(change(made[0][:1]), voxel_size=VOXEL)
    assert len(found) == pytest.approx(120, abs=3)
    assert np.quantile(errors(found, made[2].query("frame == 0"))[0], 0.95) < 2


def test_an_unknown_spacing_is_estimated_said_and_used(made):
    with pytest.warns(LookalikeWarning, match="no slice spacing"):
        tracks = track(made[0])
    z_scale = tracks.attrs["settings"]["detect"]["z_scale"]
    assert z_scale == pytest.approx(2, rel=0.3)
    assert idf1(tracks, made[2]) > 0.95


def test_blocks_leave_no_seam(made, monkeypatch):
    whole = detect(made[0][:1], voxel_size=VOXEL).sort_values("x", ignore_index=True)
    monkeypatch.setattr(finding, "BLOCK", (8, 24, 24))
    parts = detect(made[0][:1], voxel_size=VOXEL).sort_values("x", ignore_index=True)
    pd.testing.assert_frame_equal(parts, whole, atol=0.02, rtol=1e-3)


@pytest.mark.parametrize("surround", [None, 3.0])
def test_the_noise_gain_is_that_of_the_filter(surround):
    band = peaks.Filter(1, np.array([0.8, 1.5, 1.5]), surround)
    noise = np.random.default_rng(0).normal(size=(50, 70, 70)).astype(np.float32)
    if surround:
        response = peaks.difference_of_gaussians(noise, band)
    else:
        smooth = peaks.gaussian(noise, band.sigmas)
        bends = (np.roll(smooth, 1, axis) + np.roll(smooth, -1, axis) - 2 * smooth for axis in range(3))
        response = sum(bend * sigma**2 for bend, sigma in zip(bends, band.sigmas, strict=True))
    assert response[8:-8, 12:-12, 12:-12].std() == pytest.approx(peaks.noise_gain(band), rel=0.06)


def test_quality_is_the_chance_of_being_real():
    volumes, _, truth = zip(*spheres(count=150, diameter=4, photons=16, frames=3), strict=True)
    with pytest.warns(LookalikeWarning, match="no slice spacing|barely"):
        found = detect(np.array(volumes), min_quality=0.1)
    real = errors(pd.concat(truth), found)[0] < 3
    assert found.quality.mean() == pytest.approx(real.mean(), abs=0.08)
    assert real[found.quality > 0.9].mean() > 0.95 > real[found.quality < 0.5].mean() + 0.3


def test_noise_holds_nothing():
    noise = np.random.default_rng(0).poisson(20, (2, 16, 64, 64))
    with pytest.warns(LookalikeWarning, match="[Nn]o objects"):
        assert detect(noise, voxel_size=VOXEL).empty


def test_label_volumes_serve_as_detections(made, stored, tmp_path):
    tifffile.imwrite(tmp_path / "labels.tif", made[1].astype(np.uint16), photometric="minisblack")
    tracks = track(stored, detector=lookalike.Masks(labels=tmp_path / "labels.tif"))
    assert idf1(tracks, made[2]) > 0.99
    distances, rows = errors(tracks, made[2])
    assert distances.max() < 0.7
    np.testing.assert_allclose(tracks.diameter[rows], made[2].diameter, rtol=0.1)
    with pytest.raises(InputError, match="5 masks for 3 frames"):
        detect(
            made[0][:3],
            method=lookalike.Masks(labels=made[1]),
            voxel_size=VOXEL,
            save_masks=tmp_path / "m.tif",
        )


def test_a_division_in_label_volumes_is_found():
    z, y, x = np.ogrid[:16, :100, :100]
    labels = np.zeros((8, 16, 100, 100), np.uint16)
    for time, volume in enumerate(labels):
        cells = [(8, 20 + 30 * (n // 3), 20 + 30 * (n % 3) + 0.3 * time, 6) for n in range(9)]
        if time >= 4:
            cells[4:5] = [(8, 50, 51 + way * (1.5 + time), 4.8) for way in (-1, 1)]
        for number, (*centre, radius) in enumerate(cells, 1):
            volume[(2 * (z - centre[0])) ** 2 + (y - centre[1]) ** 2 + (x - centre[2]) ** 2 < radius**2] = (
                number
            )
    tracks = track(labels, detector="masks", divisions=True, voxel_size=VOXEL)
    daughters = tracks.dropna(subset="parent_id").groupby("track_id").first()
    assert daughters.frame.tolist() == [4, 4]
    assert daughters.parent_id.nunique() == 1


def test_resuming_and_a_cluster_give_the_same_objects(stored, tmp_path, monkeypatch):
    expected = detect(stored, resume=tmp_path)
    with LocalCluster(n_workers=1, processes=False, protocol="inproc", dashboard_address=None) as cluster:
        pd.testing.assert_frame_equal(detect(stored, scheduler=cluster.scheduler_address), expected)
    monkeypatch.setattr(VolumeRun, "find", None)
    pd.testing.assert_frame_equal(detect(stored, resume=tmp_path), expected)


def test_a_z_stack_of_spheres_is_noticed_and_the_cure_counts_them():
    ((volume, _, truth),) = spheres(
        count=70, diameter=12, shape=(60, 100, 100), z_scale=1, frames=1, photons=90
    )
    with pytest.warns(LookalikeWarning) as said:
        track(volume)
    assert any("--depth all" in str(each.message) for each in said)
    assert len(detect(open_frames(volume, depth="all"), voxel_size=(1, 1, 1))) == len(truth)


def test_what_works_on_flat_images_only_says_so(stored):
    for ask in (
        lambda: lookalike.trace(stored),
        lambda: detect(stored, method="threshold"),
        lambda: detect(stored, remove_background=True),
        lambda: track(stored, recover=True),
    ):
        with pytest.raises(InputError, match="--depth"):
            ask()
    with pytest.raises(InputError, match="for volumes"):
        detect(np.zeros((2, 30, 30)), voxel_size=VOXEL)


def test_real_nuclei_are_found(real_data):
    with pytest.warns(LookalikeWarning, match="no slice spacing"):
        found = detect(open_frames(real_data / "volumes" / "nuclei.tif", depth="all"))
    labels = tifffile.imread(real_data / "volumes" / "nuclei-labels.tif")
    hits = np.unique(labels[tuple(found[["z", "y", "x"]].round().astype(int).to_numpy().T)])
    assert 2 * np.count_nonzero(hits) / (len(found) + np.count_nonzero(np.unique(labels))) >= 0.9
