import re
import time
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest
from numba.core.compiler_lock import global_compiler_lock

from tests.fixtures.helpers import distances, moving_spot
from tests.fixtures.recordings import at_frame


@pytest.mark.parametrize("scene", ["belt", "spots", "bedload"])
def test_demo_leaves_good_tracks_and_a_picture(cli, scene):
    cli("demo", scene, "-o", "out")
    tracks, truth = pd.read_csv("out/tracks.csv"), pd.read_csv("out/truth.csv")
    assert np.median(distances(truth.query("frame == 9"), tracks.query("frame == 9"))) < 0.3
    assert tracks["particle"].nunique() == pytest.approx(truth["particle"].nunique(), rel=0.3)
    assert np.ptp(cv2.imread("out/tracks.png"), axis=2).any()


def test_simulate_then_detect_then_track(cli):
    hint = cli("simulate", "belt", "-o", "sim", "--frames", 6, "--particles", 20).stderr
    cli(*hint.split("gpu-tracker ")[1].split(), "-o", "direct.csv")
    pipeline = "--preset", "belt", "--background", "sim/background.png"
    cli("detect", "sim/frames.tif", *pipeline, "-o", "found.parquet")
    result = cli("track", "found.parquet", "--preset", "belt", "-o", "deep/linked.csv")
    assert Path("deep/linked.csv").read_text() == Path("direct.csv").read_text()
    assert result.stdout == ""
    summary = (
        r"6 frames, \d+ detections, \d+ tracks; .* frames per second on the (cpu|cuda) back end"
    )
    assert re.search(summary, result.stderr)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["points.csv", "-o", "points.csv"], "also an input"),
        (["points.csv", "-o", "link.csv"], "also an input"),
        (["points.csv", "-o", "out.json"], ".csv or .parquet"),
        (["points.csv", "--set", "link.max_gpa=1"], "link.max_gap"),
        (["points.csv", "--set", "nonsense"], "section.key=value"),
        (["frames.npy", "--mask", "small.png"], "small.png is 4×3"),
        (["frames.npy", "--set", "input.roi=70,0,20,20"], "does not lie inside"),
        (["absent.csv"], "No such file"),
    ],
)
def test_bad_input_exits_with_two_and_one_message(cli, arguments, message):
    Path("points.csv").write_text("frame,x,y\n0,1,2\n")
    Path("link.csv").symlink_to("points.csv")
    np.save("frames.npy", moving_spot())
    cv2.imwrite("small.png", np.zeros((3, 4), np.uint8))
    before = sorted(Path().iterdir())
    result = cli("track", *arguments, "--backend", "cpu", code=2)
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert sorted(Path().iterdir()) == before
    assert Path("points.csv").read_text() == "frame,x,y\n0,1,2\n"


def test_doctor(cli):
    assert re.search(r"CPU: \d+ threads, ok\nCUDA", cli("doctor").stdout)


def test_compiling_does_not_count_into_the_rate(cli, monkeypatch):
    """The clock jumps by a day while the compiler is at work."""
    clock, days = time.perf_counter, []

    def compiling():
        with global_compiler_lock:
            days.append(86_400)

    monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(days))
    np.save("a.npy", moving_spot())
    with at_frame(3, compiling):
        said = cli("track", "a.npy").stderr
    assert days
    assert float(re.search(r"([\d,.]+) frames per second", said)[1].replace(",", "")) > 0
