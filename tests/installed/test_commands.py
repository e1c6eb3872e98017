"""Each command, with a check of what it gives."""

import json
import re
import signal
import socket
import tomllib
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import av
import cv2
import numpy as np
import pandas as pd
import pytest
import tifffile
import typer

import gpu_tracker as gt
from gpu_tracker.cli import app
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.scenes import simulate
from tests.fixtures.helpers import moving_spot
from tests.fixtures.recordings import chessboard, record, write_video

from .conftest import command, finished, started

pytestmark = pytest.mark.slow

LINES = "--set", "sorter.decide_line=100", "--set", "sorter.nozzle_line=150"
SPOT = "--diameter", 7, "--bright"
COMMANDS = list(typer.main.get_command(app).commands)


def test_every_command_is_tried_here():
    tried = re.findall(
        r'(?:command\(|started\("gpu-tracker",)\s*"(\w+)"', Path(__file__).read_text("utf-8")
    )
    assert set(tried) == set(COMMANDS)


def test_help_and_version():
    assert command("--version").stdout == f"gpu-tracker {gt.__version__}\n"
    for name in [], *([each] for each in COMMANDS):
        text = command(*name, "--help").stdout
        assert "Usage: gpu-tracker" in text
        assert not re.search(r"<bool>|list\[", text)


def test_bad_input_gives_one_line():
    Path("cut.bmp").write_bytes(cv2.imencode(".bmp", moving_spot()[0])[1][:1500])
    Path("cut.tif").write_bytes(b"II*\0\x08\0\0\0" + bytes(range(40)))
    for name in "cut.bmp", "cut.tif":
        said = command("track", name, "--backend", "cpu", code=2).stderr
        assert re.fullmatch(f"Error: .*{name} is truncated.*\n", said)


def test_doctor():
    assert re.search(r"CPU: \d+ threads, ok", command("doctor").stdout)


def test_demo():
    scores = command("demo", "spots").stdout
    assert float(re.search(r"recall +([\d.]+)%", scores)[1]) > 95
    assert "<canvas" in Path("demo-output/report.html").read_text("utf-8")


def test_a_belt_from_frames_to_a_report():
    command("simulate", "belt", "--frames", 40, "--particles", 30, "--width", 200, "--height", 200)
    belt = "simulation/frames.tif", "--preset", "belt", "--background", "simulation/background.png"
    command("detect", *belt, "-o", "points.parquet", "--preview", "preview.png")
    command("fit", "points.parquet", "--preset", "belt")
    command("track", *belt, "--config", "fitted.toml")
    scored = command("evaluate", "tracks.csv", "--truth=simulation/truth.csv", "--gate=3", "--json")
    assert json.loads(scored.stdout)["precision"] > 0.95
    errors = json.loads(command("sort", *belt, *LINES, "--score").stdout)
    assert errors["smooth"]["arrival_rmse_frames"] < 0.2
    command("report", "tracks.csv", "--frames", belt[0], "--video=a.mp4", "--commands=commands.csv")
    assert "Errors at the nozzles" in Path("report.html").read_text("utf-8")
    with av.open("a.mp4") as film:
        assert film.streams.video[0].frames == 40
    command("measure", "tracks.csv", "--line", "0,100,200,100")
    assert pd.read_csv("measured/field.csv")["vy"].median() == pytest.approx(200 / 12, abs=0.5)
    command("export", "tracks.csv", "--format", "napari", "-o", "tracks.npy")
    assert len(np.load("tracks.npy")) == len(pd.read_csv("tracks.csv"))


@pytest.mark.parametrize("source", ["basler-emulator:frames", "frames"])
def test_live(source):
    scene = simulate("belt", frames=20, particles=14, width=200, height=240)
    for number, frame in enumerate(scene.frames()):
        write_png(frame, Path(f"frames/{number}.png"))
    write_png(scene.pictures["background"], Path("empty.png"))
    with socket.socket(type=socket.SOCK_DGRAM) as valves:
        valves.bind(("127.0.0.1", 0))
        valves.settimeout(5)
        line = "--udp={}:{}".format(*valves.getsockname()), "--fps=20", "--frames=20", *LINES
        command("live", source, "--background=empty.png", *line, "-o", "shift.csv")
        assert json.loads(valves.recv(2000))["sequence"] == 0
    assert len(pd.read_csv("shift.csv")) > 3


def test_calibrate():
    write_png(chessboard(), Path("board.png"))
    command("calibrate", "board.png", "--corners", "7x5", "--square", 10)
    saved = tomllib.loads(Path("calibration.toml").read_text("utf-8"))
    assert saved["input"]["pixel_size"] == pytest.approx(0.5, rel=0.01)


def test_a_real_flume(data):
    beads = data / "beads"
    command("track", beads / "frames", "--preset", "bedload", "--mask", beads / "base_mask.tif")
    assert gt.evaluate("tracks.csv", beads / "truth.csv", 10)["mota"] > 0.99
    command("profile", "tracks.csv")
    assert 0.3 < pd.read_csv("profiles.csv")["concentration"].max() < 1
    command("flux", "tracks.csv", "--interval", 4)
    assert pd.read_csv("flux.csv")["last_frame"].unique().tolist() == [4, 8, 11]
    command("hops", "tracks.csv")
    assert set(pd.read_csv("hops.csv")["phase"]) == {"hop", "rest"}


def test_a_kiln():
    command("track", *record("kiln", Path()))
    command("stitch", "tracks.csv")
    command("flights", "stitched.csv", "--config", "rig.toml", "--plot", "flights.png")
    assert len(pd.read_csv("flights.csv")) == pd.read_csv("tracks.csv")["particle"].nunique() > 3


def test_bench():
    result = json.loads(command("bench", "hand", "--frames", 20, "--json").stdout)["results"][0]
    assert result["passed"]


def write_with(extra, code):
    """By the environment's own library. The newest Python may have no wheel of it yet."""
    probe = f"import importlib.util; print(importlib.util.find_spec({extra!r}) is not None)"
    if finished("python", "-c", probe).stdout != "True\n":
        pytest.skip(f"{extra} is not installed there")
    finished("python", "-c", f"import numpy, {extra}; frames = numpy.load('a.npy'); {code}")


def write_titled(path, frames):
    write_video(path, frames, "libx264", {"crf": "0"})
    Path(path).write_bytes(Path(path).read_bytes().replace(b"Lavf", b"L\xe4vf"))


WRITERS = {
    "a.mp4": write_titled,  # in Latin-1
    "a.mkv": lambda path, frames: write_video(path, frames, "ffv1", {}),
    "a.tif": lambda path, frames: tifffile.imwrite(path, frames, compression="lzw"),
    "a.h5": lambda *_: write_with("h5py", "h5py.File('a.h5', 'w')['a'] = frames"),
    "a.zarr": lambda *_: write_with("zarr", "zarr.save_array('a.zarr', frames)"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_recording_in_each_librarys_format(name):
    np.save("a.npy", moving_spot())
    WRITERS[name](name, moving_spot())
    command("track", name, *SPOT)
    np.testing.assert_allclose(pd.read_csv("tracks.csv")["x"], 15 + 2 * np.arange(6), atol=0.1)


def test_a_workbook():
    pd.DataFrame({"Frame": range(4), "X (px)": 1.5, "Y (px)": 2.5}).to_excel("points.xlsx")
    command("track", "points.xlsx", "-o", "tracks.parquet")
    assert pd.read_parquet("tracks.parquet")["particle"].tolist() == [0] * 4


def test_workers_give_the_same_bytes():
    np.save("a.npy", np.concatenate([moving_spot(20), moving_spot(20)[::-1]]))
    track = "track", "a.npy", *SPOT, "--set", "run.segment_frames=20"
    command(*track)
    assert "workers" not in command(*track, "--workers", 1, "-o", "spread.csv").stderr
    assert Path("spread.csv").read_bytes() == Path("tracks.csv").read_bytes()


def test_tune():
    np.save("frames.npy", moving_spot())
    with started("gpu-tracker", "tune", "frames.npy", "--no-browser") as process:
        try:
            url, direct = process.stdout.readline().strip(), build_opener(ProxyHandler({}))
            assert b"<canvas" in direct.open(url).read()
            assert b"function draw" in direct.open(url + "page.js").read()
            words = json.load(direct.open(url + "save", b"{}"))["command"].split()
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()
    command(*words[1:])
    assert pd.read_csv("tracks.csv")["particle"].nunique() == 1


def test_compile_names_the_levels():
    """`make wheel` runs it whole, and `precompiled.py` tries what it has made."""
    assert "generic" in command("compile", "--level", "pentium", code=2).stderr
