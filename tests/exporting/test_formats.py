"""Each format is opened with its own community's reader, where there is one."""

import warnings
from xml.etree import ElementTree

import ctc_metrics
import geff
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import tifffile
import trackeval
import trackpy

from lookalike import InputError, LookalikeWarning
from lookalike.exporting import export
from lookalike.io.tables.files import read_table, read_to_rewrite
from lookalike.io.tables.formats.delimited import write_table

COLUMNS = ["frame", "x", "y", "track_id", "parent_id", "confidence", "interpolated"]
# Track 4 divides into 5 and 6. Track 0 has a filled-in row, and track 9 a gap. One row has no track.
ROWS = [
    *[(t, 10 + t, 10.5, 4, None, 0.9 if t else None, False) for t in (0, 1)],
    *[(t, 10 + t, y, n, 4, 0.8 if t == 3 else None, False) for n, y in ((5, 4), (6, 17)) for t in (2, 3)],
    *[(t, 40, 10 + 2 * t, 0, None, 0.7 if t else None, t == 2) for t in range(4)],
    *[(t, 25, 30, 9, None, 0.5 if t else None, False) for t in (0, 1, 3)],
    (1, 50, 30, None, None, None, False),
]


@pytest.fixture(params=["in memory", "from a file"])
def tracks(request, tmp_path_factory):
    table = pd.DataFrame(ROWS, columns=COLUMNS).astype(
        {"track_id": "Int64", "parent_id": "Int64", "x": float}
    )
    table = table.assign(major=6.0, minor=4.0, angle=0.0, well="007")
    if request.param == "in memory":
        return table
    path = tmp_path_factory.mktemp("tracks") / "tracks.csv"
    write_table(table, path)
    return read_to_rewrite(path)


def paths(table, name="track_id", scale=1):
    groups = table.sort_values("frame").groupby(name)
    return sorted((rows[["frame", "x", "y"]] / [1, scale, scale]).to_numpy().tolist() for _, rows in groups)


def test_trackmate_has_families_in_physical_units(tracks, tmp_path):
    export(tracks, tmp_path / "a.xml", to="trackmate", pixel_size=0.5, frame_rate=4)
    model = ElementTree.parse(tmp_path / "a.xml").find("Model")
    assert model.attrib == {"spatialunits": "micron", "timeunits": "sec"}
    assert {track.get("TRACK_ID"): len(track) for track in model.iter("Track")} == {"0": 3, "4": 5, "9": 2}
    assert [shown.get("TRACK_ID") for shown in model.iter("TrackID")] == ["0", "4", "9"]
    declared = {feature.get("feature") for feature in model.iter("Feature")} | {"ID", "name"}
    assert all(
        set(part.attrib) <= declared for kind in ("Spot", "Edge", "Track") for part in model.iter(kind)
    )
    back = read_table(tmp_path / "a.xml")
    assert paths(back, scale=0.5) == paths(tracks)
    assert back["parent_id"].count() == 4
    assert back["POSITION_T"].tolist() == (back["frame"] / 4).tolist()
    assert back["RADIUS"].to_numpy() == pytest.approx(24**0.5 / 4)


def test_isbi(tracks, tmp_path):
    export(tracks.assign(z=3.0), tmp_path / "a.xml", to="isbi")
    particles = ElementTree.parse(tmp_path / "a.xml").findall("TrackContestISBI2012/particle")
    assert particles[0][1].attrib == {"t": "1", "x": "40.0", "y": "12.0", "z": "3.0"}
    assert paths(read_table(tmp_path / "a.xml")) == paths(tracks)


def test_geff(tracks, tmp_path):
    for _ in range(2):  # The second replaces the first.
        export(tracks, tmp_path / "a.geff", pixel_size=500, unit="nm")
    checks = geff.validate.data.ValidationConfig(graph=True, sphere=True, lineage=True, tracklet=True)
    graph, metadata = geff.read(tmp_path / "a.geff", data_validation=checks)
    nodes = pd.DataFrame(dict(graph.nodes(data=True)).values()).rename(columns={"t": "frame"})
    assert paths(nodes) == paths(tracks)
    assert sorted(map(len, nx.weakly_connected_components(graph))) == [3, 4, 6]
    assert all(graph.nodes[a]["t"] < graph.nodes[b]["t"] for a, b in graph.edges)
    sure = sorted(value for *_, value in graph.edges(data="confidence") if value)
    assert sure == [0.5, 0.5, 0.7, 0.7, 0.7, 0.8, 0.8, 0.9]
    assert [(axis.name, axis.scale) for axis in metadata.axes] == [("t", None), ("y", 0.5), ("x", 0.5)]
    assert [path.name for path in tmp_path.iterdir()] == ["a.geff"]


def test_geff_carries_depth(tracks, tmp_path):
    export(tracks.assign(z=tracks["x"] / 2), tmp_path / "a.geff")
    graph, metadata = geff.read(tmp_path / "a.geff")
    assert [axis.name for axis in metadata.axes] == ["t", "z", "y", "x"]
    assert {node["x"] / node["z"] for _, node in graph.nodes(data=True)} == {2}


@pytest.mark.parametrize("depth", [{}, {"z": 2.0}])
def test_ctc_scores_perfectly_against_a_truth_made_apart(tracks, tmp_path, depth):
    export(tracks.assign(**depth), tmp_path / "01_RES", to="ctc")
    truth, shape = tmp_path / "01_GT/TRA", tifffile.imread(tmp_path / "01_RES/mask000.tif").shape
    truth.mkdir(parents=True)
    markers = np.zeros((4, *shape), np.uint16)
    for t, x, y, number, *_ in ROWS[:-1]:
        markers[(t, *map(int, depth.values()), int(y), x)] = 20 if (t, number) == (3, 9) else number + 1
    for t, image in enumerate(markers):
        tifffile.imwrite(truth / f"man_track{t:03}.tif", image, photometric="minisblack")
    (truth / "man_track.txt").write_text("1 0 3 0\n5 0 1 0\n6 2 3 5\n7 2 3 5\n10 0 1 0\n20 3 3 10\n")
    scores = ctc_metrics.evaluate_sequence(str(tmp_path / "01_RES"), str(truth.parent), ["Valid", "TRA"], 1)
    assert (scores["Valid"], scores["TRA"]) == (1, 1)


def test_ctc_takes_true_outlines_from_masks(tracks, tmp_path):
    masks = np.zeros((4, 40, 60), np.uint16)
    masks[:, :3, :7], masks[:, 20:, 20:] = 8, 3
    tracks["label"] = np.where((tracks["x"] == 40) & (tracks["frame"] != 2), 8, np.nan)
    with pytest.warns(LookalikeWarning, match="10 rows have no pixel"):
        export(tracks, tmp_path / "res", to="ctc", masks=masks)
    assert (tmp_path / "res/res_track.txt").read_text() == "1 0 1 0\n2 3 3 1\n"
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "res/mask003.tif"), 2 * (masks[3] == 8))


def test_a_folder_with_other_files_is_spared_and_a_failure_keeps_the_earlier_one(tracks, tmp_path):
    export(tracks, tmp_path / "res", to="ctc")
    with pytest.raises(InputError, match="give a diameter"):
        export(tracks.drop(columns="minor"), tmp_path / "res", to="ctc")
    with pytest.raises(InputError, match="holds an input"):
        export(tracks, tmp_path / "res", to="ctc", masks=tmp_path / "res")
    (tmp_path / "res/notes.txt").touch()
    with pytest.raises(InputError, match=r"notes\.txt"):
        export(tracks, tmp_path / "res", to="ctc")
    assert len(list(tmp_path.rglob("*"))) == 7


def test_positions_outside_any_image_are_not_painted(tracks, tmp_path):
    with pytest.raises(InputError, match="negative"):
        export(tracks.assign(x=-tracks["x"]), tmp_path / "res", to="ctc")


def test_motchallenge_scores_perfectly_in_trackeval(tracks, tmp_path):
    export(tracks, tmp_path / "ours/data/run.txt")
    lines = [f"{t + 1},{n + 1},{x - 2},{y - 1},6,4,1,1,1\n" for t, x, y, n, *_ in ROWS[:-1]]
    (tmp_path / "run/gt").mkdir(parents=True)
    (tmp_path / "run/gt/gt.txt").write_text("".join(lines))
    folders = {"GT_FOLDER": str(tmp_path), "TRACKERS_FOLDER": str(tmp_path), "TRACKERS_TO_EVAL": ["ours"]}
    dataset = trackeval.datasets.MotChallenge2DBox(
        {**folders, "SEQ_INFO": {"run": 4}, "SKIP_SPLIT_FOL": True, "PRINT_CONFIG": False}
    )
    data = dataset.get_preprocessed_seq_data(dataset.get_raw_seq_data("ours", "run"), "pedestrian")
    scores = trackeval.metrics.CLEAR({"PRINT_CONFIG": False}).eval_sequence(data)
    assert (scores["CLR_TP"], scores["MOTA"], scores["MOTP"]) == (13, 1, 1)


def test_parquet_keeps_every_row_column_and_type(tracks, tmp_path):
    export(tracks, tmp_path / "a.parquet")
    back = pd.read_parquet(tmp_path / "a.parquet")
    assert list(back.columns) == [*COLUMNS, "major", "minor", "angle", "well"]
    assert (len(back), back["track_id"].dtype, back["interpolated"].dtype) == (14, "Int64", bool)
    assert set(back["well"]) == {"007"}
    assert paths(read_table(tmp_path / "a.parquet")) == paths(tracks)


def test_trackpy_measures_what_was_seen(tracks, tmp_path):
    export(tracks, tmp_path / "a.csv", to="trackpy")
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table.columns[:4]) == ["y", "x", "frame", "particle"]
    assert table["frame"][table["particle"] == 0].tolist() == [0, 1, 3]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # trackpy uses what pandas has deprecated.
        assert trackpy.imsd(table, 1, 1, 3)[0].tolist() == [4, 16, 36]


def test_napari_rows_are_sorted_with_the_axes_in_array_order(tracks, tmp_path):
    export(tracks.assign(z=3.0), tmp_path / "a.csv", to="napari")
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table.columns) == ["track_id", "t", "z", "y", "x", "confidence", "parent_id"]
    assert table.iloc[1].tolist() == [0, 1, 3, 12, 40, 0.7, -1]
    assert table.set_index(["track_id", "t"]).index.is_monotonic_increasing
    assert table.groupby("track_id")["parent_id"].first().to_dict() == {0: -1, 4: -1, 5: 4, 6: 4, 9: -1}


def test_names_and_frames_that_a_format_cannot_hold_are_renumbered_aloud(tmp_path):
    tracks = pd.DataFrame({"frame": [0.5, 0.75], "x": 1.0, "y": 2.0, "id": "fish"})
    with pytest.warns(LookalikeWarning, match="numbered") as cautions:
        export(tracks, tmp_path / "a.csv", to="napari")
    assert len(cautions) == 2
    assert (tmp_path / "a.csv").read_text() == "track_id,t,y,x\n0,0,2.0,1.0\n0,1,2.0,1.0\n"


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.xml", {}, "--to from trackmate, isbi"),
        ("a.csv", {"to": "ctc"}, "name a folder"),
        ("a.txt", {"pixel_size": 2}, "stays in pixels"),
        ("a.geff", {"masks": "masks.tif"}, "for the format ctc"),
    ],
)
def test_mistakes_write_nothing(tracks, tmp_path, name, options, cause):
    with pytest.raises(InputError, match=cause):
        export(tracks, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
