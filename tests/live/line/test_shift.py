"""A line under trouble."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.live.line.growing_file import GrowingFile
from tests.fixtures.line import OPTIONS, line, outcome, teach

from .test_line import Scripted, sorter

FPS = 30
posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals")


@contextmanager
def running(*options):
    """The command, and a function that listens until a frame's datagram and gives all so far."""
    with socket.socket(type=socket.SOCK_DGRAM) as valves, open("said.txt", "w") as said:
        valves.bind(("127.0.0.1", 0))
        valves.settimeout(0.2)
        command = sys.executable, "-m", "gpu_tracker", "live", "line.npy", f"--fps={FPS}", *options
        run, heard = (
            subprocess.Popen([*command, f"--udp=127.0.0.1:{valves.getsockname()[1]}"], stderr=said),
            [],
        )

        def listen(frame=np.inf):
            while not heard or heard[-1]["frame"] < frame:
                try:
                    heard.append(json.loads(valves.recv(2000)) | {"at": time.monotonic()})
                except TimeoutError:
                    if run.poll() is not None:
                        break
            return heard

        try:
            yield run, listen
        finally:
            run.kill()
            run.wait()


@pytest.fixture
def plain(cli):
    scene = line(frames=200)
    np.save("line.npy", scene.frames)
    write_png(scene.empty, Path("empty.png"))
    return "--background=empty.png", *OPTIONS


@pytest.mark.slow
def test_a_shift_with_a_stop_a_fade_and_a_changed_config(cli):
    teach(cli, "good", "burnt", options=["--set=sorter.eject=burnt"])
    speed, light = [9, 9, 9, 0, 0, 0] + [9] * 12, [1, 1, 0.8, 0.8]
    scene, config = line(["good", "good", "burnt"], 510, speed, light), Path("fitted.toml")
    np.save("line.npy", scene.frames)
    text, options = config.read_text(), ("--config=fitted.toml", "--watch", "--status=status.jsonl")
    with running(*options, "-o", "shift.csv") as (run, listen):
        listen(100)
        config.write_text(text.replace("[sorter]", "[sorter]\nmargin = -1"))
        listen(280)
        so_far = pd.read_csv("shift.csv")
        config.write_text(text.replace('eject = ["burnt"]', 'eject = ["good"]'))
        heard = listen()
        assert run.wait() == 0
    said, log = Path("said.txt").read_text(), pd.read_csv("shift.csv")
    assert ("the old settings stay" in said, "Took sorter.eject" in said) == (True, True)
    assert 50 < len(so_far) < len(log)
    sent = [(each["frame"], own["particle"]) for each in heard for own in each["commands"]]
    assert sent == list(log.query("fire")[["decided_frame", "particle"]].itertuples(False, None))
    assert not [frame for frame, _ in sent if 100 <= frame < 150]
    # A busy host makes some late, which is no fault of the decisions.
    log["fire"] |= log["late"]
    before = outcome(scene._replace(frames=scene.frames[:280]), log, 185)
    assert (before, outcome(scene, log, 400)) == ({"good": 0, "burnt": 1}, {"good": 1, "burnt": 0})
    assert log.query("label == 'good' and decided_frame > 400")["red"].mean() == pytest.approx(
        100, abs=2
    )
    seconds = (pd.to_datetime(log["time"]) - pd.Timestamp.now("UTC")).dt.total_seconds()
    assert np.polyfit(log["decided_frame"], seconds, 1)[0] == pytest.approx(1 / FPS, rel=0.05)
    assert -100 < seconds.iloc[-1] < 0
    status = pd.read_json("status.jsonl", lines=True)
    assert status.query("105 < frames + dropped_frames < 150")["belt_stopped"].tolist()[0]
    last = status.iloc[-1]
    assert (last["light"], last["belt_speed"]) == pytest.approx((0.8, 9), rel=0.03)
    assert {name: own["seen"] for name, own in last["classes"].items()} == log[
        "label"
    ].value_counts().to_dict()


@posix
@pytest.mark.slow
def test_no_stale_command_is_sent_after_a_pause(plain):
    with running(*plain) as (run, listen):
        listen(30)
        run.send_signal(signal.SIGSTOP)
        time.sleep(1.5)
        run.send_signal(signal.SIGCONT)
        heard = pd.DataFrame(listen())
    behind, shots = heard["at"] - heard["frame"] / FPS, heard["commands"].map(len)
    assert shots[behind > behind.min() + 0.6].sum() == 0 < shots[heard["frame"] > 100].sum()


@posix
@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "output", "kept"),
    [
        ("SIGHUP", "shift.parquet", "shift.parquet"),
        ("SIGKILL", "shift.csv", "shift.csv"),
        ("SIGKILL", "shift.parquet", "shift.partial.csv"),
    ],
)
def test_the_log_outlives_the_process(plain, how, output, kept):
    with running(*plain, "-o", output) as (run, listen):
        listen(110)
        run.send_signal(getattr(signal, how))
        run.wait()
    assert [path.name for path in Path().glob("shift*")] == [kept]
    log = pd.read_csv(kept) if kept.endswith("csv") else pd.read_parquet(kept)
    assert log["decided_frame"].max() > 110 - 2 * FPS
    assert log["roughness"].notna().all()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a device that is always full")
def test_a_full_disk_is_named_while_the_line_goes_on(tmp_path):
    (log := tmp_path / "shift.csv").symlink_to("/dev/full")
    shown, own = [], sorter()

    def show(figures):
        shown.append((figures["frames"], [str(each.message) for each in caught]))

    with pytest.warns(gt.TrackingWarning) as caught, pytest.raises(gt.InputError, match="No space"):
        gt.sort_live(Scripted(range(120), pause=0.02), own, log=log, show=show)
    assert any("the log" in each for frames, said in shown[:-1] for each in said)
    assert shown[-1][0] + own.stats()["dropped_frames"] == 120


def test_a_file_that_is_not_written_to_stays_as_it_was(tmp_path):
    (old := tmp_path / "old.csv").write_text("yesterday\n")
    for path in old, tmp_path / "new.csv":
        GrowingFile(path).close()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["yesterday\n"]


def test_one_exception_in_classify_does_not_stop_the_line_and_a_broken_function_does():
    calls = []

    def flaky(own):
        calls.append(own)
        if len(calls) == 3:
            raise ZeroDivisionError
        return own.x > 0

    with pytest.warns(gt.TrackingWarning, match="ZeroDivisionError"):
        figures = gt.sort_live(Scripted(range(24), pause=0.02), sorter(classify=flaky))
    assert (figures["classify_errors"], figures["fired"] > 5) == (1, True)
    with pytest.warns(gt.TrackingWarning), pytest.raises(gt.InputError, match="in a row"):
        gt.sort_live(Scripted(range(500), pause=0.01), sorter(classify=lambda own: 1 / 0))
