"""Other programs' files in, no options, and other programs' files out."""

from pathlib import Path
from xml.etree import ElementTree

import cv2
import geff
import motmetrics
import numpy as np
import pandas as pd
import pytest
import tifffile

import gpu_tracker as gt
from gpu_tracker.io.open_recording import open_recording
from gpu_tracker.io.read_table import read_table
from gpu_tracker.scenes.base import expose, paint_discs
from tests.fixtures.helpers import distances, moving_spot, spot_frame

TRACK = pd.DataFrame({"frame": [0, 1], "particle": 4, "x": [70.5, 72.0], "y": [10.25, 11.0]})


@pytest.mark.parametrize(
    ("name", "shape", "total"),
    [
        ("cine_781.cine", (15, 256, 256), 176860542),
        ("sample_norpix6.seq", (6, 32, 36), 143624),
        ("ball_12bit.cihx", (15, 384, 384), 515377976),
        ("ball_12bit.mraw", (15, 384, 384), 515377976),
        ("stuck.tif", (5, 512, 512), 130733195),
    ],
)
def test_camera_files(data, name, shape, total):
    frames = np.array([frame.pixels for frame in open_recording(data / "cameras" / name).frames])
    assert (frames.shape, frames[0].sum(dtype=np.int64)) == (shape, total)


def test_the_frame_rate_comes_from_the_file(data, tmp_path):
    assert open_recording(data / "cameras/cine_781.cine").fps == pytest.approx(9000, rel=1e-3)
    tifffile.imwrite(
        tmp_path / "a.tif", moving_spot(), imagej=True, metadata={"axes": "TYX", "finterval": 0.02}
    )
    assert gt.track(tmp_path / "a.tif")["time"].iloc[-1] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (
            "LABEL,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,FRAME\nLabel,Track ID,X,Y,Z,Frame\n"
            "Label,Track ID,X,Y,Z,Frame\n,,(pixel),(pixel),(pixel),\nID1,0,70.5,10.25,0.0,1\n",
            None,
        ),
        ("1,-1,67,9.75,10,4,0.9,-1,-1,-1\n", None),
        (",y,x,mass,frame\n0,10.25,70.5,99,1\n", None),
        ("Slice;XM;YM;X\n1;70,5;10,25;3\n", "frame=slice,x=XM,y=YM"),
    ],
    ids=["TrackMate", "MOTChallenge", "trackpy", "any other"],
)
def test_layouts(tmp_path, text, columns):
    (tmp_path / "table.csv").write_text(text)
    tracks = gt.link(tmp_path / "table.csv", columns=columns)
    assert tracks[["frame", "x", "y"]].values.tolist() == [[1, 70.5, 10.25]]
    assert "z" not in tracks


def test_a_workbook_with_a_title(tmp_path):
    TRACK.rename(columns={"x": "X (px)"}).to_excel(
        tmp_path / "book.xlsx", index=False, startrow=2, startcol=1
    )
    pd.testing.assert_frame_equal(read_table(tmp_path / "book.xlsx"), TRACK, check_dtype=False)


@pytest.mark.parametrize(("shade", "ground"), [(200, 30), (40, 190)])
@pytest.mark.parametrize("diameter", [14, 40])
def test_packed_balls_need_no_option(shade, ground, diameter):
    row, column = np.indices((16, 18)).reshape(2, -1)
    centres = diameter * (1.5 + 1.03 * np.column_stack([column + row % 2 / 2, 0.866 * row]))
    light = np.full((17 * diameter, 21 * diameter), ground, np.float32)
    paint_discs(light, centres, np.full(len(row), diameter / 2), np.full(len(row), float(shade)))
    found = gt.detect(expose(cv2.GaussianBlur(light, (0, 0), 1), 4, 0, 0))
    assert len(found) == len(centres)
    errors = distances(pd.DataFrame(centres, columns=["x", "y"]), found) / diameter
    assert np.median(errors) < 0.01
    assert errors.max() < 0.25  # balls at the rim of the pack lean outwards


def test_dark_and_bright_spots_together():
    frame = spot_frame([(30, 30), (150, 60)], (120, 200), level=120) - spot_frame(
        [(80, 90), (170, 20)], (120, 200), height=90, level=0
    )
    assert sorted(gt.detect(frame)["x"].round()) == [30, 80, 150, 170]


def test_choices_are_printed_and_the_saved_settings_repeat_the_run(cli):
    cli("simulate", "spots", "--frames", 6, "--particles", 20)
    said = cli("track", "simulation/frames.tif", "--max-gap", 1).stderr
    assert all(words in said for words in ("bright spots, about", "threshold", "The flow"))
    saved = Path("tracks.settings.toml").read_text()
    assert f"gpu-tracker {gt.__version__}" in saved
    assert 'polarity = "bright"' in saved
    cli("track", "simulation/frames.tif", "--config", "tracks.settings.toml", "-o", "again.csv")
    assert Path("again.csv").read_text() == Path("tracks.csv").read_text()
    cli("detect", "simulation/frames.tif", "--preview", "preview.png")
    assert np.ptp(cv2.imread("preview.png"), axis=2).any()


@pytest.mark.parametrize("format", ["challenge", "trackmate"])
def test_xml_exports(tmp_path, format):
    gt.export(TRACK, tmp_path / "out.xml", format)
    root = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert root.tag == {"challenge": "root", "trackmate": "Tracks"}[format]
    assert root.find(".//particle/detection").attrib == {
        "t": "0",
        "x": "70.5",
        "y": "10.25",
        "z": "0",
    }
    assert gt.evaluate(tmp_path / "out.xml", TRACK, 1)["alpha"] == 1


def test_mot_napari_and_geff_exports(cli):
    TRACK.to_csv("tracks.csv", index=False)
    for format, name in ("mot", "out.txt"), ("napari", "out.npy"), ("geff", "out.geff"):
        cli("export", "tracks.csv", "--format", format, "-o", name)
    box = motmetrics.io.loadtxt("out.txt").loc[1, 5]
    assert (box["X"], box["Y"], box["Width"], box["Height"]) == (66, 5.75, 10, 10)
    assert np.load("out.npy").tolist() == [[4, 0, 10.25, 70.5], [4, 1, 11, 72]]
    graph, metadata = geff.read("out.geff", backend="networkx")
    assert graph.nodes[0] == {"t": 0, "y": 10.25, "x": 70.5, "track_id": 4}
    assert (list(graph.edges), [axis.name for axis in metadata.axes]) == ([(0, 1)], ["t", "y", "x"])
    assert (
        "also an input"
        in cli("export", "tracks.csv", "--format", "mot", "-o", "tracks.csv", code=2).stderr
    )
