"""Other programs' tables, as those programs write and read them."""

import os
import pickle
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import geff
import h5py
import numpy as np
import pandas as pd
import pytest
import trackpy
from geff.convert import from_trackmate_xml_to_geff
from skimage.measure import regionprops_table

import gpu_tracker as gt
from gpu_tracker.io.read_table import read_table
from tests.fixtures.reading import FILM, read

pytestmark = pytest.mark.filterwarnings("error::gpu_tracker.TrackingWarning")
PLACE = ["frame", "x", "y"]
TRACKS = pd.DataFrame(
    [(t, p, 10.25 + 2 * t + 30 * p, 20.5 + t) for t in range(12) for p in range(3)],
    columns=["frame", "particle", "x", "y"],
)


def same_points(table, expected):
    ours, theirs = (each[PLACE].sort_values(PLACE).to_numpy() for each in (table, expected))
    np.testing.assert_allclose(ours, theirs)


def test_a_trackmate_session_has_the_graph_of_the_tracks(tmp_path):
    lone = pd.DataFrame({"frame": [3], "particle": 9, "x": 1.0, "y": 2.0})
    tracks = pd.concat([TRACKS.drop(index=7), lone]).assign(area=np.pi * 16)
    gt.export(tracks, path := tmp_path / "a.xml", "trackmate-session")
    from_trackmate_xml_to_geff(path, tmp_path / "a.geff")
    graph = geff.read(tmp_path / "a.geff", backend="networkx")[0]
    spots = pd.DataFrame(dict(graph.nodes(data=True))).T.infer_objects()
    same_points(spots[["FRAME", "POSITION_X", "POSITION_Y"]].set_axis(PLACE, axis=1), tracks)
    np.testing.assert_allclose(spots["RADIUS"], 4)
    frames = sorted(tuple(spots["FRAME"][list(edge)]) for edge in graph.edges)
    by_track = (own.tolist() for _, own in tracks.groupby("particle")["frame"])
    assert frames == sorted(pair for own in by_track for pair in pairwise(own))
    with pytest.warns(gt.TrackingWarning, match="1 rows have no particle"):
        gt.export(path, tmp_path / "b.xml", "challenge")
    assert gt.evaluate(tmp_path / "b.xml", TRACKS.drop(index=7), 0.01)["mota"] == 1


def test_what_a_trackmate_user_filtered_out_stays_out(tmp_path):
    gt.export(TRACKS, path := tmp_path / "a.xml", "trackmate-session")
    session = ElementTree.parse(path)
    shown = session.find(".//FilteredTracks")
    shown.remove(shown[1])
    speck = {"ID": "99", "FRAME": "0", "POSITION_X": "1", "POSITION_Y": "1", "VISIBILITY": "0"}
    ElementTree.SubElement(session.find(".//SpotsInFrame"), "Spot", speck)
    session.write(path)
    same_points(read_table(path), TRACKS.query("particle != 1"))
    spots = TRACKS.set_axis(["FRAME", "TRACK_ID", "POSITION_X", "POSITION_Y"], axis=1)
    spots.assign(VISIBILITY=spots["TRACK_ID"] % 2).to_csv(tmp_path / "all_spots.csv", index=False)
    same_points(read_table(tmp_path / "all_spots.csv"), TRACKS.query("particle == 1"))


def test_a_mot_box_covers_its_blob_s_pixels(tmp_path):
    frame = np.zeros((1, 40, 60), np.uint8)
    frame[0, 10:16, 20:27] = 200
    options = {"background": 0 * frame[0], "bright": True, "settings": {"blobs.neck": 0}}
    gt.export(gt.track(frame, "belt", **options), path := tmp_path / "a.txt", "mot")
    np.testing.assert_allclose(np.loadtxt(path, delimiter=",")[2:6], [21, 11, 7, 6])
    tracks = gt.link(path)
    np.testing.assert_allclose(tracks[["x", "y"]], [[23, 12.5]])
    gt.export(tracks.assign(x=23.5, y=13), path, "mot")  # as earlier releases linked it
    np.testing.assert_allclose(np.loadtxt(path, delimiter=",")[2:6], [21, 11, 7, 6])


def poses(*levels):
    names = ["scorer", *["individuals", "bodyparts"][-len(levels) :], "coords"]
    columns = pd.MultiIndex.from_product([["net"], *levels, ["x", "y", "likelihood"]], names=names)
    values = TRACKS.assign(likelihood=0.9)[["x", "y", "likelihood"]].to_numpy().reshape(12, 9)
    return pd.DataFrame(values, columns=columns)


@pytest.mark.parametrize("format", ["table", "fixed"])
@pytest.mark.parametrize("levels", [[["nose", "öra", "tail"]], [["a", "b", "c"], ["head"]]])
def test_deeplabcut_s_hdf5_reads_like_its_csv(tmp_path, format, levels):
    table = poses(*levels)
    table.to_hdf(path := tmp_path / "a.h5", key="df_with_missing", format=format)
    table.to_csv(tmp_path / "a.csv")
    for source in path, table:
        pd.testing.assert_frame_equal(read_table(source), read_table(tmp_path / "a.csv"))
    same_points(gt.track(path), TRACKS)


def test_pickled_names_run_no_code(tmp_path):
    class Folder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    poses(["a", "b", "c"]).to_hdf(path := tmp_path / "a.h5", key="df", format="table")
    with h5py.File(path, "r+") as file:
        file["df/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(Folder(), 0))
    with pytest.raises(gt.InputError, match=r"would run Python's \w+.mkdir"):
        gt.track(path)
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    "options", [{}, {"format": "table"}, {"format": "t", "data_columns": True}]
)
@pytest.mark.parametrize("rows", [36, 1])
def test_any_table_that_pandas_wrote(tmp_path, options, rows):
    table = TRACKS.assign(observed=True, mass=np.float32(3))[:rows]
    table.set_index("frame").to_hdf(path := tmp_path / "a.h5", key="run/tracks", **options)
    pd.DataFrame({"gain": [2]}).to_hdf(path, key="about", **options)
    pd.testing.assert_frame_equal(read_table(path), table, check_like=True)
    with h5py.File(path, "r+") as file:
        file["film"] = FILM
    np.testing.assert_array_equal(read(path), FILM)


def test_compressed_tables_and_categories(tmp_path):
    kinds = pd.Categorical(["oat", "rye", None] * 12)
    options = {"format": "table", "complib": "blosc", "complevel": 5}
    TRACKS.assign(kind=kinds).to_hdf(path := tmp_path / "a.h5", key="tracks", **options)
    assert read_table(path)["kind"].fillna("").tolist() == ["oat", "rye", ""] * 12


@pytest.mark.parametrize("store", [trackpy.PandasHDFStore, trackpy.PandasHDFStoreSingleNode])
def test_trackpy_s_stores(tmp_path, store):
    with store(path := str(tmp_path / "a.h5"), mode="w") as file:
        for _, own in TRACKS.groupby("frame"):
            file.put(own)
    same_points(read_table(path), TRACKS)


@pytest.mark.parametrize("centroid", ["centroid", "centroid_weighted"])
def test_regionprops(tmp_path, centroid):
    labels = np.zeros((5, 20, 30), int)
    labels[2:4, 6:9, 20:25] = 1
    for image, expected in (labels[2], [22, 7]), (labels, [22, 7, 2.5]):
        found = pd.DataFrame(regionprops_table(image, image, ["label", centroid])).assign(frame=4)
        found.to_csv(path := tmp_path / "a.csv")
        for source in found, path:
            assert gt.link(source).filter(["x", "y", "z"]).values.tolist() == [expected]
    path.write_text("Frame,Area,Centroid_1,Centroid_2\n4,15,23,8\n")  # MATLAB's writetable
    assert gt.link(path)[PLACE].values.tolist() == [[4, 22, 7]]


def test_a_table_is_known_by_its_content(cli):
    TRACKS.to_parquet("export.bin")
    TRACKS.to_excel("a.xlsx", index=False)
    for source in "export.bin", Path("a.xlsx").rename("a.csv"):
        same_points(gt.track(source), TRACKS)
