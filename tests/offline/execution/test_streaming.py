"""Tables that are written as they are made, and runs that go on after a stop."""

import errno
import gc
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_tracker as gt
from gpu_tracker.config import load_settings
from gpu_tracker.engine import Setup
from gpu_tracker.frames.background import BackgroundModel
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.linking.hindsight import opening
from gpu_tracker.offline import TableFeed, Tracking
from gpu_tracker.offline.checkpoint.archive import read_state, write_state
from gpu_tracker.stitching import Stitcher
from tests.fixtures.helpers import walkers
from tests.fixtures.recordings import SCENES, at_frame, ctrl_c, record

OPENING = opening.MOST_FRAMES  # as a new process has it


@pytest.fixture(autouse=True)
def small_portions(monkeypatch):
    monkeypatch.setattr("gpu_tracker.offline.jobs.job.PORTION_ROWS", 100)
    monkeypatch.setattr("gpu_tracker.linking.hindsight.opening.MOST_FRAMES", 10)


def exact(path):
    return pd.read_csv(path, engine="pyarrow")


@given(
    st.integers(0, 1000),
    st.integers(0, 4),
    st.sampled_from([{}, {"link.min_length": 4}, {"link.min_score": 3}, {"link.merges": True}]),
)
def test_portions_add_up_to_the_table_in_memory(seed, max_gap, settings):
    table = walkers(30, 40, spacing=8, step=0.5, flow=(2, 0), seed=seed).sample(
        frac=0.8, random_state=seed
    )
    setup = Setup.configured(settings=settings, max_gap=max_gap)
    job, portions = Tracking(TableFeed(setup, table)), []
    for detections in job.feed:
        job.take(detections)
        portions.append(job.portion())
        assert len(job.engine.history) < 500 or "link.min_score" in settings
    got = pd.concat([*portions, job.rest()], ignore_index=True)
    expected = gt.link(table, settings=settings, max_gap=max_gap)
    pd.testing.assert_frame_equal(got, expected, check_exact=True, check_dtype=False)
    assert job.counts()["tracks"] == expected["particle"].nunique()


def broken_flights(frames, lives, seed=0):
    """Straight flights that lose four frames in every thirty, and a speck that never moves."""
    random, parts = np.random.default_rng(seed), []
    for number, life in enumerate(lives):
        age = np.flatnonzero(np.arange(life) % 30 < 26)
        columns = {"x": 5.0 * age, "y": 100.0 * number + random.normal(0, 0.1, len(age))}
        columns |= {"frame": age + random.integers(frames - life), "truth": number}
        parts.append(pd.DataFrame(columns | {"particle": 1000 * (number + 1) + age // 30}))
    parts.append(
        pd.DataFrame({"frame": range(frames), "x": -50.0, "y": 0.0, "particle": 0, "truth": -1})
    )
    return pd.concat(parts).sort_values(["frame", "particle"], ignore_index=True)


@pytest.mark.parametrize("portion", [7, 2000])
def test_a_moving_window_stitches_as_the_whole_table_does(portion):
    table = broken_flights(1500, [80] * 25 + [1200])
    stitcher, parts = Stitcher(load_settings(settings={"stitch.span": 100}), None), []
    for first in range(0, 1500, portion):
        parts.append(
            stitcher.push(table[table["frame"].between(first, first + portion - 1)], False)
        )
        assert stitcher.earliest() > min(first + portion, 1500) - 450
    got = pd.concat([*parts, stitcher.push(table[:0], True)], ignore_index=True)
    assert got["particle"].nunique() == got["truth"].nunique() == 26
    pd.testing.assert_frame_equal(got, gt.stitch(table), check_dtype=False)


@pytest.mark.parametrize("name", SCENES)
def test_a_run_stopped_twice_gives_the_same_bytes(cli, tmp_path, name):
    arguments = ["track", *record(name, tmp_path / "in"), "--fps", 50]
    cli(*arguments, "-o", "whole.csv")
    for stop in 1, SCENES[name]["frames"] - 3:
        with at_frame(stop, ctrl_c):
            stopped = cli(*arguments, "--resume", code=130)
        assert f"holds {stop} frames" in stopped.stderr
        assert not Path("tracks.csv").exists()
    assert f"Resuming after {stop} frames" in cli(*arguments, "--resume").stderr
    assert Path("tracks.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert Path("tracks.settings.toml").read_text() == Path("whole.settings.toml").read_text()
    assert len(exact("tracks.csv")) >= SCENES[name]["frames"]
    assert not list(tmp_path.glob("*.checkpoint"))


SORTER = "--set", "sorter.decide_line=120", "--set", "sorter.nozzle_line=190"


@pytest.mark.parametrize(
    "command",
    [
        ("detect",),
        ("sort", *SORTER),
        ("track", "--set", "appearance.measure=zncc", "--set", "link.min_length=3"),
        ("track", "--set", "background.method=mean", "--set", "link.assignment=jpda"),
        ("track", "--set", "background.method=previous", "--dark"),
    ],
    ids=" ".join,
)
def test_other_jobs_resume_too(cli, tmp_path, command):
    arguments = [*command, *record("belt", tmp_path / "in")]
    cli(*arguments, "-o", "whole.parquet")
    with at_frame(33, ctrl_c):
        cli(*arguments, "-o", "out.parquet", code=130)
    cli(*arguments, "-o", "out.parquet", "--resume")
    assert Path("out.parquet").read_bytes() == Path("whole.parquet").read_bytes()
    assert len(pd.read_parquet("out.parquet")) > 100


def test_the_file_holds_what_python_gives(cli, tmp_path):
    source, _, config = record("belt", tmp_path / "in")
    frames = np.load(source)
    frames[50, 100:] = frames[:, 100:].max(axis=0)  # the first gaps come late
    np.save(source, frames)
    expected = gt.track(source, config=config, fps=7)
    for name in "out.csv", "out.parquet":
        cli("track", source, "--config", config, "--fps", 7, "-o", name)
    assert expected["area"].dtype == "Int64"
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), expected, check_exact=True)
    pd.testing.assert_frame_equal(
        exact("out.csv").astype(expected.dtypes), expected, check_exact=True
    )


def test_a_table_resumes(cli):
    table = walkers(20, 40, step=1).sample(frac=0.9, random_state=0).assign(note="=a, b")
    table.to_csv("in.csv", index=False)
    cli("track", "in.csv", "-o", "whole.csv")
    with at_frame(25, ctrl_c, TableFeed):
        cli("track", "in.csv", code=130)
    table.assign(y=table["y"][::-1].to_numpy()).to_csv("other.csv", index=False)
    assert "another input" in cli("track", "other.csv", "--resume", code=2).stderr
    cli("track", "in.csv", "--resume")
    assert Path("tracks.csv").read_bytes() == Path("whole.csv").read_bytes()


def test_kill_9(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("gpu_tracker.linking.hindsight.opening.MOST_FRAMES", OPENING)
    arguments = ["track", *record("belt", tmp_path / "in", frames=300)]
    cli(*arguments, "-o", "whole.csv")
    command = [sys.executable, "-m", "gpu_tracker", *arguments, "--set", "run.checkpoint_seconds=0"]
    state = Path("tracks.csv.checkpoint/state.npz")
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (
            state.exists() and read_state(state)["position"]["frames"] > 50
        ):
            time.sleep(0.02)
        assert "another run" in cli(*arguments, "--resume", code=2).stderr
        process.kill()
    assert not Path("tracks.csv").exists()
    assert "Resuming after" in cli(*arguments, "--resume").stderr
    assert Path("tracks.csv").read_bytes() == Path("whole.csv").read_bytes()


@pytest.fixture
def stopped(cli, tmp_path):
    arguments = ["track", *record("spots", tmp_path / "in")]
    with at_frame(20, ctrl_c):
        cli(*arguments, code=130)
    return arguments


def test_other_settings_and_other_frames_are_refused(cli, stopped):
    assert "link.max_gap" in cli(*stopped, "--resume", "--max-gap", 1, code=2).stderr
    assert "command" in cli("detect", *stopped[1:], "-o", "tracks.csv", "--resume", code=2).stderr
    frames = np.load(stopped[1])
    for frame in 10, 39:
        changed = frames.copy()
        changed[frame, 80, 80] ^= 1
        np.save(stopped[1], changed)
        assert "another input" in cli(*stopped, "--resume", code=2).stderr
    np.save("moved.npy", frames)
    resumed = cli("track", "moved.npy", *stopped[2:], "--resume", "--set", "limits.points=999")
    assert "Resuming after 20" in resumed.stderr


def test_a_checkpoint_is_plain_data_with_a_version(cli, stopped):
    path = Path("tracks.csv.checkpoint/state.npz")
    with np.load(path, allow_pickle=False) as arrays:
        assert all(arrays[name].dtype != object for name in arrays)
    state = read_state(path)
    write_state(state | {"version": 99}, path)
    assert "version 99" in cli(*stopped, "--resume", code=2).stderr
    write_state(state, path)
    path.with_name("part-000000.arrow").write_bytes(b"no table")
    assert "damaged" in cli(*stopped, "--resume", code=2).stderr
    path.write_bytes(path.read_bytes()[:500])
    assert "damaged" in cli(*stopped, "--resume", code=2).stderr
    path.with_name("notes.txt").write_text("mine")
    assert "starting afresh" in cli(*stopped).stderr
    assert os.listdir(path.parent) in (["notes.txt"], ["lock", "notes.txt"], ["notes.txt", "lock"])


def test_an_unreadable_frame_can_be_repaired(cli, tmp_path):
    source, *rest = record("belt", tmp_path / "in")
    for number, frame in enumerate(np.load(source)):
        write_png(frame, Path(f"frames/{number}.png"))
    cli("track", "frames", *rest, "-o", "whole.csv")
    shutil.move("frames/40.png", "spare.png")
    Path("frames/40.png").write_bytes(b"")
    message = cli("track", "frames", *rest, code=2).stderr
    assert all(word in message for word in ("40.png", "tracks.partial.csv", "holds 35 frames"))
    assert exact("tracks.partial.csv")["frame"].max() == 39
    shutil.move("spare.png", "frames/40.png")
    cli("track", "frames", *rest, "--resume")
    assert Path("tracks.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert not Path("tracks.partial.csv").exists()


@pytest.mark.parametrize("failing", [".arrow", ".npz", ".csv"])
def test_a_full_disk(cli, tmp_path, monkeypatch, failing):
    arguments = ["track", *record("spots", tmp_path / "in"), "--set", "run.checkpoint_seconds=0"]
    cli(*arguments, "-o", "whole.csv")
    Path("tracks.csv").write_text("an earlier result")
    opened = Path.open

    def full(path, mode="r", *more, **named):
        if "w" in mode and path.suffix == failing:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return opened(path, mode, *more, **named)

    with monkeypatch.context() as patch, at_frame(20, lambda: patch.setattr(Path, "open", full)):
        message = cli(*arguments, code=2).stderr
    assert "No space left" in message
    assert "--resume" in message
    assert Path("tracks.csv").read_text() == "an earlier result"
    assert "Resuming after" in cli(*arguments, "--resume").stderr
    assert Path("tracks.csv").read_bytes() == Path("whole.csv").read_bytes()


def test_a_finished_run_leaves_nothing_for_the_garbage_collector(tmp_path):
    """Or each of many recordings would keep its background's window for a while."""
    source, _, config = record("belt", tmp_path, frames=12)
    gc.collect()
    gc.disable()
    try:
        before = sum(type(each) is BackgroundModel for each in gc.get_objects())
        gt.track(source, config=config)
        assert sum(type(each) is BackgroundModel for each in gc.get_objects()) == before
    finally:
        gc.enable()


def test_frames_read_ahead_of_a_refused_one_are_left_out(tmp_path):
    source, _, config = record("belt", tmp_path, particles=10)
    frames = np.load(source)
    frames[30] = np.where((np.indices(frames.shape[1:]) % 20 < 10).all(axis=0), 60, frames[30])
    with pytest.raises(gt.InputError, match="frame 30 has") as refusal:
        gt.track(frames, config=config, settings={"limits.points": 50})
    assert refusal.value.partial["frame"].max() == 29
