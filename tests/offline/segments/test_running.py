"""Segments into files: on any threads, stopped and resumed, and with bad frames."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.offline.checkpoint.archive import read_state
from gpu_tracker.offline.segments.segment import Segment
from gpu_tracker.offline.sources.excerpt import Part
from gpu_tracker.scenes import simulate
from tests.fixtures.helpers import walkers
from tests.fixtures.recordings import SCENES, ctrl_c, record, same

CUT = "--set", "run.segment_frames=40"


@pytest.mark.parametrize(
    ("command", "name", "suffix"),
    [
        ("track", "spots", "csv"),
        ("track", "belt", "parquet"),
        ("detect", "belt", "csv"),
        ("track", "bedload", "csv"),
        ("track", "kiln", "csv"),
    ],
)
def test_any_threads_and_a_resumed_run_give_the_same_bytes(
    cli, tmp_path, cuts, monkeypatch, command, name, suffix
):
    arguments = [command, *record(name, tmp_path / "in", frames=160), "--fps", 50]
    one, whole, resumed = (f"{each}.{suffix}" for each in ("one", "whole", "resumed"))
    counted = cli(*arguments, "-o", one).stderr
    said = cli(*arguments, *CUT, "-o", whole, "--set", "run.segments_at_once=1").stderr
    assert cuts == [40, 80, 120, 160]
    truth = simulate(name, **SCENES[name] | {"frames": 160}).truth.drop(
        columns="z", errors="ignore"
    )
    score = "f1" if command == "detect" else "mota"
    assert gt.evaluate(whole, truth, 3)[score] > gt.evaluate(one, truth, 3)[score] - 0.01
    detections = [text.partition(" detections")[0].split()[-1] for text in (counted, said)]
    assert detections[0] == detections[1]

    cuts.actions[6] = ctrl_c
    assert "holds 80 frames" in cli(*arguments, *CUT, "-o", resumed, code=130).stderr
    starts, tracked = [], Segment.__call__
    monkeypatch.setattr(Segment, "__call__", lambda it: starts.append(it.span.start) or tracked(it))
    again = cli(*arguments, *CUT, "-o", resumed, "--resume").stderr
    assert sorted(starts) == [80, 120]
    assert same(resumed, whole)
    summaries = [
        [line.split(";")[0] for line in text.splitlines() if "; " in line] for text in (said, again)
    ]
    assert summaries[0] == summaries[1]


def test_the_file_holds_what_python_gives(cli, cuts):
    table = walkers(20, 130, step=1).sample(frac=0.9, random_state=0)
    table.assign(**{'a\n"b': "=a, b", "count": 3}).to_parquet("in.parquet")
    expected = gt.link("in.parquet", settings={"run.segment_frames": 40})
    cuts.actions[4] = ctrl_c
    cli("track", "in.parquet", *CUT, "-o", "out.parquet", code=130)
    cli("track", "in.parquet", *CUT, "-o", "out.parquet", "--resume")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), expected, check_exact=True)
    cli("track", "in.parquet", *CUT)
    written = pd.read_csv("tracks.csv", float_precision="round_trip")
    assert list(written.columns) == list(expected.columns)
    numbers = expected.select_dtypes("number").astype(float)
    pd.testing.assert_frame_equal(written[numbers.columns].astype(float), numbers, check_exact=True)


@pytest.mark.slow
def test_kill_9_and_a_resume_in_a_new_process(cli, tmp_path):
    arguments = ["track", *record("belt", tmp_path / "in", frames=1200), *CUT]
    cli(*arguments, "-o", "whole.csv")
    command, state = (
        [sys.executable, "-m", "gpu_tracker", *arguments],
        Path("tracks.csv.checkpoint/state.npz"),
    )
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (state.exists() and read_state(state)["csv"]):
            time.sleep(0.01)
        process.kill()
    assert not Path("tracks.csv").exists()
    said = subprocess.run([*command, "--resume"], capture_output=True, text=True, check=True).stderr
    assert "Resuming after" in said
    assert same("tracks.csv", "whole.csv")


@pytest.mark.parametrize("bad", [30, 125, 155])
def test_an_unreadable_frame_can_be_repaired(cli, tmp_path, bad):
    source, *rest = record("belt", tmp_path / "in", frames=200)
    for number, frame in enumerate(np.load(source)):
        write_png(frame, Path(f"frames/{number}.png"))
    arguments = "track", "frames", *rest, *CUT
    cli(*arguments, "-o", "whole.csv")
    shutil.move(f"frames/{bad}.png", "spare.png")
    Path(f"frames/{bad}.png").write_bytes(b"")
    message = cli(*arguments, code=2).stderr
    assert f"{bad}.png" in message
    assert pd.read_csv("tracks.partial.csv")["frame"].unique().tolist() == [*range(bad)]
    with pytest.raises(gt.InputError, match=f"{bad}.png") as refusal:
        gt.track("frames", config=rest[1], settings={"run.segment_frames": 40})
    assert refusal.value.partial["frame"].max() == bad - 1
    shutil.move("spare.png", f"frames/{bad}.png")
    cli(*arguments, "--resume")
    assert same("tracks.csv", "whole.csv")
    assert not Path("tracks.partial.csv").exists()


def test_a_jump_that_reads_other_frames(cli, tmp_path, monkeypatch):
    arguments = "track", *record("spots", tmp_path / "in", frames=160)
    cli(*arguments, "-o", "one.csv")
    part = Part.of

    def astray(index, span, *more):
        right = part(index, span, *more)
        return right._replace(frames=index.excerpt(0, 160)) if span.start == 80 else right

    monkeypatch.setattr(Part, "of", astray)
    assert "a jump reads other frames" in cli(*arguments, *CUT).stderr
    assert same("tracks.csv", "one.csv")


def test_a_damaged_part_is_refused(cli, tmp_path, cuts):
    arguments = "track", *record("spots", tmp_path / "in", frames=160), *CUT
    cuts.actions[2] = ctrl_c
    cli(*arguments, code=130)
    assert "segment_frames" in cli(*arguments[:-2], "--resume", code=2).stderr
    Path("tracks.csv.checkpoint/part-0.csv").write_text("frame\n")
    assert "damaged" in cli(*arguments, "--resume", code=2).stderr


@pytest.mark.parametrize("has_links", [True, False])
def test_rows_written_after_the_last_checkpoint_are_dropped(
    cli, tmp_path, cuts, monkeypatch, has_links
):
    def refuse(*_):
        raise PermissionError

    arguments = "track", *record("spots", tmp_path / "in", frames=160), *CUT
    cli(*arguments, "-o", "whole.csv")
    cuts.actions[len(cuts) + 2] = ctrl_c
    cli(*arguments, code=130)
    with Path("tracks.csv.checkpoint/part-0.csv").open("a") as file:
        file.write("half a li")
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    cli(*arguments, "--resume")
    assert same("tracks.csv", "whole.csv")
    assert Path("tracks.csv").stat().st_nlink == 1
