"""Every real resume happens in a new process, and often in a later release."""

import shutil
import time
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.offline.checkpoint.archive import read_state
from tests.offline.checkpoint.test_stored import STORED, assert_as_unbroken, unbroken_run

from .conftest import command, started

pytestmark = pytest.mark.slow

LINES = "--set", "sorter.decide_line=1000", "--set", "sorter.nozzle_line=1400"
JOBS = {
    "a video": ("track", "videos/powder.m4v"),
    "sorting": ("sort", "sorter-runs/spheres_a.csv", *LINES),
    "a table": ("track", "sorter-runs/spheres_a.csv"),
}


def frames_saved():
    state = Path("out.csv.checkpoint/state.npz")
    return read_state(state)["position"]["frames"] if state.exists() else 0


@pytest.mark.parametrize("name", JOBS)
def test_a_run_that_was_killed_gives_the_same_bytes(data, name):
    verb, source, *options = JOBS[name]
    job = verb, data / source, *options
    command(*job, "-o", "whole.csv")
    with started("gpu-tracker", *job, "-o", "out.csv", "--set=run.checkpoint_seconds=0") as run:
        try:
            while frames_saved() < 40:
                assert run.poll() is None
                time.sleep(0.01)
        finally:
            run.kill()
    assert "Resuming after" in command(*job, "-o", "out.csv", "--resume").stderr
    assert len(pd.read_csv("out.csv")) > 100
    assert Path("out.csv").read_bytes() == Path("whole.csv").read_bytes()


@pytest.mark.parametrize("archive", sorted(STORED.glob("checkpoint-*")), ids=lambda path: path.stem)
def test_a_releases_checkpoint(archive):
    arguments, stored, whole = unbroken_run(command, archive)
    assert "Resuming after" in command(*arguments, "-o", "out.csv", "--resume").stderr
    assert_as_unbroken(pd.read_csv("out.csv"), whole, stored, archive)


@pytest.mark.parametrize("release", ["8f4d937", "8e4e68c"])
def test_a_releases_tables_and_settings(release):
    shutil.unpack_archive(STORED / f"files-{release}.zip")
    for suffix in "csv", "parquet":
        command("track", f"detections.{suffix}", "--config", "fitted.toml", "-o", "linked.csv")
        assert gt.evaluate("linked.csv", f"tracks.{suffix}", 1e-6)["idf1"] > 0.98
        command("report", f"tracks.{suffix}", "--commands", f"commands.{suffix}")
        assert "154 detections, 24 tracks" in Path("report.html").read_text("utf-8")

    command("track", "frames", "--config", "tracks.settings.toml", "-o", "again.csv")
    assert gt.evaluate("again.csv", "tracks.csv", 0.5)["idf1"] > 0.98
    stored, saved = (
        tomllib.loads(Path(f"{name}.settings.toml").read_text("utf-8"))
        for name in ("tracks", "again")
    )
    stored["background"]["image"] = str(Path("empty.png").absolute())
    for section, values in stored.items():
        assert not isinstance(values, dict) or values.items() <= saved[section].items()

    command("track", "detections.csv", "--config", "calibration.toml", "-o", "world.csv")
    world = pd.read_csv("world.csv")
    assert (world["vy_world"] / world["vy"]).median() == pytest.approx(0.5, rel=0.05)
