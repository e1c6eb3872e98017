"""Odd but ordinary input gives its right result, or a refusal that names the cause."""

import os
import stat
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import gpu_tracker as gt
from gpu_tracker.config import load_settings
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.offline import TableFeed
from tests.fixtures.helpers import moving_spot, walkers
from tests.fixtures.recordings import at_frame, ctrl_c

HUGE = 40_000, 40_000
posix = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's names and modes")


@pytest.mark.parametrize("dtype", [np.uint8, np.int64])
@pytest.mark.parametrize(
    "call",
    [
        gt.track,
        lambda frames: gt.track(list(frames)),
        lambda frames: gt.detect(iter(frames)),
        lambda frames: gt.track(frames, "belt"),
        lambda frames: gt.track(list(frames), "kiln"),
        lambda frames: gt.track(list(frames), "hand"),
        lambda frames: gt.Tracker().step(frames[0]),
        lambda frames: gt.Tracker().warm_up(frames[0]),
        lambda frames: gt.track([*moving_spot().astype(frames.dtype), frames[0]]),
    ],
)
def test_a_frame_past_its_limit_is_refused_before_it_is_copied(call, dtype, allocated):
    with pytest.raises(gt.InputError, match=r"40000×40000, more than limits\.frame_pixels"):
        call(np.broadcast_to(dtype(0), (3, *HUGE)))
    assert allocated() < 400e6


@pytest.fixture
def allocated():
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()


@pytest.mark.parametrize("name", ["a.npy", "a.tif"])
def test_a_file_is_refused_by_its_header(tmp_path, name, allocated):
    if name == "a.npy":  # both are sparse
        np.lib.format.open_memmap(tmp_path / name, "w+", np.uint8, (2, *HUGE))
    else:
        tifffile.imwrite(tmp_path / name, shape=(2, *HUGE), dtype=np.uint8, bigtiff=True)
    with pytest.raises(gt.InputError, match=r"limits\.frame_pixels"):
        gt.track(tmp_path / name)
    assert allocated() < 400e6


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("input.hsv_range", [[0, 0, 0], [30, 1, 1]]),
        ("input.roi", [0, 0, 500, 500]),
        ("limits.frame_pixels", 100),
    ],
)
@pytest.mark.parametrize("how", [list, iter])
def test_the_survey_hides_no_refusal(name, value, how):
    with pytest.raises(gt.InputError, match=name):
        gt.track(how(moving_spot(8)), settings={name: value})


def test_points_in_one_place_are_refused_past_a_limit():
    table = walkers(300, 3, step=1)
    table.loc[(table["truth"] < 101) & (table["frame"] == 2), ["x", "y"]] = 0, -1
    with pytest.raises(gt.InputError, match=r"frame 2 has 101 points at \(0, -1\)") as refusal:
        gt.link(table)
    assert len(refusal.value.partial) == 600
    assert gt.link(table, settings={"limits.coincident": 101})["observed"].sum() == 900


def test_a_row_or_a_column_of_points_is_no_pile():
    line, tracker = np.arange(300.0), gt.Tracker()
    assert len(tracker.step_points(np.c_[line, 0 * line, 0 * line])) == 300
    assert len(tracker.step_points(np.c_[0 * line, 0 * line, line])) == 300


@posix
def test_names_that_are_not_utf_8(cli):
    name = os.fsdecode("Gerät".encode("latin-1"))
    np.save(f"{name}.npy", moving_spot())
    write_png(np.uint8(255) * (np.indices((48, 80))[1] > 20), Path(f"{name}.png"))
    cli("track", f"{name}.npy", "--mask", f"{name}.png", "-o", f"{name}.parquet")
    saved = f"{name}.settings.toml"
    assert load_settings(config=saved).input.mask == os.path.abspath(f"{name}.png")
    cli("track", f"{name}.npy", "--config", saved, "-o", "again.csv")
    assert pd.read_csv("again.csv")["x"].round().tolist() == [15, 17, 19]
    assert gt.evaluate(f"{name}.parquet", "again.csv", 0.01)["f1"] == 1
    walkers(5, 1100, step=1).to_csv("long.csv")  # whose rows pass through a checkpoint
    cli("track", "long.csv", "-o", f"{name}.csv")
    assert pd.read_csv(f"{name}.csv")["observed"].sum() == 5500


@pytest.fixture(scope="module")
def tracks():
    table = gt.link(walkers(6, 14, spacing=60, flow=(1, 8), noise=0.05).drop(columns="truth"))
    return table.assign(z=1000.0 + table["frame"], brightness=3.0, a_x=table["x"], a_y=table["y"])


@pytest.mark.parametrize("name", ["confidence", "a_x", "z", "vx", "brightness"])
def test_a_report_and_scores_pass_over_columns_of_text(cli, tracks, name):
    tracks.assign(kind="black", state="rolling", **{name: "high"}).to_csv("a.csv", index=False)
    cli("report", "a.csv")
    assert "84 detections, 6 tracks" in Path("report.html").read_text("utf-8")
    scores = gt.evaluate("a.csv", "a.csv", 1)
    assert (scores["mota"], list(scores["cues"])) == (1, [] if name == "a_x" else ["a"])


def test_text_where_numbers_are_needed_is_named(tracks):
    with pytest.raises(gt.InputError, match="z of numbers"):
        gt.flights(tracks.assign(z="top"))
    with pytest.raises(gt.InputError, match="numbers in vx"):
        gt.profiles(tracks.assign(vx="fast"))


def test_stitching_carries_a_z_of_text_along(tracks):
    worded = tracks.assign(z="top")
    for stitched in gt.stitch(worded), gt.link(worded, settings={"stitch.enabled": True}):
        assert stitched["input_z"].tolist() == ["top"] * 84


def test_a_stray_word_among_numbers_is_a_blank_with_a_warning(tracks):
    lens = {"depth.intrinsics": [900, 900, 50, 50]}
    strayed = tracks.assign(z=tracks["z"].astype(object).mask(tracks.index == 7, "lost"))
    with pytest.warns(gt.TrackingWarning, match="1 cell.* of z, such as 'lost'"):
        flights = gt.flights(strayed, settings=lens)
    np.testing.assert_allclose(flights["vz"], 1)


def mode(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@posix
@pytest.mark.parametrize("permissions", [0o600, 0o640, 0o664, 0o444])
def test_an_output_keeps_its_permissions(cli, permissions):
    walkers(3, 5).to_csv("points.csv")
    cli("track", "points.csv")
    assert mode("tracks.csv") == mode("points.csv")
    os.chmod("tracks.csv", permissions)
    cli("track", "points.csv")
    assert mode("tracks.csv") == permissions


@posix
def test_the_rows_of_a_private_output_are_private_on_their_way(cli):
    for number, frame in enumerate(moving_spot(8)):
        write_png(frame, Path(f"film/{number}.png"))
    Path("film/6.png").write_bytes(b"cut")
    Path("tracks.csv").touch(0o600)
    cli("track", "film", code=2)
    assert (mode("tracks.partial.csv"), mode("tracks.csv.checkpoint")) == (0o600, 0o700)


@pytest.mark.parametrize("damage", [lambda data: data[:1000], lambda data: data[::-1]])
def test_a_damaged_part_of_a_checkpoint_is_found_before_any_work(cli, damage):
    walkers(5, 1200, step=1).to_csv("points.csv")
    with at_frame(1100, ctrl_c, TableFeed):
        cli("track", "points.csv", code=130)
    part = Path("tracks.csv.checkpoint/part-000000.arrow")
    part.write_bytes(damage(part.read_bytes()))
    said = cli("track", "points.csv", "--resume", code=2).stderr
    assert "has a damaged file, part-000000.arrow" in said
    assert "Resuming" not in said
    assert "add --resume" not in said
