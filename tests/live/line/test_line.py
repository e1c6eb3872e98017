import gc
import json
import signal
import socket
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.live.line.valves import Valves
from gpu_tracker.scenes import simulate
from gpu_tracker.sorting.decisions import COMMAND
from gpu_tracker.support import process

LINES = {"sorter.decide_line": 120, "sorter.nozzle_line": 1500}
OPTIONS = [part for name, value in LINES.items() for part in ("--set", f"{name}={value}")]
SCENE = simulate("belt", frames=24, particles=14, width=200, height=240)


@pytest.fixture
def listener():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        own.setblocking(False)

        def received():
            datagrams = []
            while True:
                try:
                    datagrams.append(own.recv(9000))
                except BlockingIOError:
                    assert all(len(each) < 1400 for each in datagrams)
                    return list(map(json.loads, datagrams))

        yield SimpleNamespace(address=f"127.0.0.1:{own.getsockname()[1]}", received=received)


def write_scene(folder, convert=lambda frame: frame):
    for index, frame in enumerate(SCENE.frames()):
        write_png(convert(frame), folder / f"frames/f{index}.png")
    (folder / "frames/README.txt").write_text("not a frame")
    write_png(convert(SCENE.pictures["background"]), folder / "empty.png")
    return *OPTIONS, "--background", folder / "empty.png", "--fps", 20


class Scripted:
    """A user's own camera."""

    fps, closed = 50.0, False

    def __init__(self, numbers, then=lambda: None, pause=0.005):
        self.numbers, self.then, self.pause = numbers, then, pause

    def blank(self):
        return SCENE.pictures["background"]

    def exposures(self):
        for number in self.numbers:
            time.sleep(self.pause)
            yield gt.Exposure(SCENE.render(number % SCENE.count), 1000 + number)
        self.then()

    def close(self):
        self.closed = True


def sorter(settings=(), **options):
    return gt.Sorter(settings=LINES | dict(settings), **SCENE.pictures, **options)


@pytest.mark.parametrize(
    ("source", "convert"),
    [
        ("basler-emulator:frames", lambda frame: frame),
        ("basler-emulator:frames", lambda frame: np.dstack([frame, frame // 2, frame // 3])),
        ("basler-emulator:frames", lambda frame: frame * np.uint16(16)),
        ("frames", lambda frame: frame),
    ],
)
def test_datagrams_carry_the_commands_of_sort(cli, tmp_path, listener, pylon, source, convert):
    options = write_scene(tmp_path, convert)
    cli("sort", "frames", *options)
    said = cli("live", source, *options, "--udp", listener.address, "--frames", 24, "-o", "log.csv")
    assert all(word in said.stderr for word in ("fps", "p99", "0 dropped", "fired", "late"))
    wanted, log, datagrams = (
        pd.read_csv("commands.csv"),
        pd.read_csv("log.csv"),
        listener.received(),
    )
    by_clock = ["fire", "late"]
    pd.testing.assert_frame_equal(
        log[wanted.columns].drop(columns=by_clock), wanted.drop(columns=by_clock)
    )
    assert list(log)[: wanted.shape[1] + 1] == [*wanted, "time"]
    assert [(each["version"], each["sequence"], each["frame"]) for each in datagrams] == [
        (1, frame, frame) for frame in range(24)
    ]
    sent = pd.DataFrame(
        {**command, "decided_frame": each["frame"]}
        for each in datagrams
        for command in each["commands"]
    )
    wanted = wanted[wanted["fire"] & ~log["late"]].reset_index()
    assert len(wanted) > 15
    same = ["particle", "first_nozzle", "last_nozzle", "decided_frame"]
    pd.testing.assert_frame_equal(sent[same], wanted[same])
    np.testing.assert_allclose(sent["duration_ms"], 50 * wanted["duration"], atol=1e-3)
    since_exposure = 50 * (wanted["open_frame"] - wanted["decided_frame"])
    assert sent["open_in_ms"].between(0, since_exposure, "left").all()


def test_many_commands_are_spread_over_datagrams_and_late_ones_left_out(listener):
    commands = np.zeros(100, COMMAND)
    commands["particle"], commands["fire"] = 2**62 + np.arange(100), np.arange(100) != 5
    commands["open_frame"] = np.where(np.arange(100) == 9, 7, 1e5)
    valves = Valves(listener.address)
    assert valves.send(commands, 7, time.perf_counter(), 100) == [9]
    valves.close()
    datagrams = listener.received()
    assert [each["sequence"] for each in datagrams] == list(range(len(datagrams)))
    sent = [command["particle"] - 2**62 for each in datagrams for command in each["commands"]]
    assert sent == [row for row in range(100) if row not in (5, 9)]


@pytest.mark.parametrize("address", ["", "9000", ":9000", "127.0.0.1", "127.0.0.1:0", "[]:70000"])
def test_an_address_has_no_default_part(address):
    with pytest.raises(gt.InputError, match="HOST:PORT"):
        gt.sort_live(camera := Scripted([]), sorter(), udp=address)
    assert camera.closed


def test_drops_are_counted_by_the_cameras_numbers_and_no_listener_is_no_error(tmp_path):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        deaf.connect(deaf.getsockname())  # it keeps the port, and refuses everyone else
        address, log = f"127.0.0.1:{deaf.getsockname()[1]}", tmp_path / "log.parquet"
        camera = Scripted([*range(9), *range(11, 24)], pause=0.02)
        figures = gt.sort_live(camera, sorter(), udp=address, log=log)
    assert (figures["frames"], figures["dropped_frames"], figures["unsent_datagrams"]) == (22, 2, 0)
    assert pd.read_parquet(log)["decided_frame"].max() > 21
    assert pd.read_parquet(log)["fire"].sum() == figures["fired"]


@pytest.mark.parametrize("command", [False, True])
def test_a_loop_that_stays_too_slow_takes_the_newest_frames(monkeypatch, command):
    monkeypatch.setattr(process, "is_ours", command)
    collecting = []

    def slow(particles):
        collecting.append(gc.isenabled())
        time.sleep(0.05)
        return particles.x > 0

    figures = gt.sort_live(Scripted(range(150), pause=0.001), sorter(classify=slow))
    assert figures["dropped_frames"] > 16
    assert (set(collecting), gc.isenabled()) == ({not command}, True)


@pytest.mark.parametrize(
    ("then", "words"),
    [(lambda: threading.Event().wait(3), "no frame came"), (lambda: 1 / 0, "camera has failed")],
)
def test_a_camera_that_stops_or_fails_is_an_error_with_a_whole_log(tmp_path, then, words):
    with pytest.raises(gt.InputError, match=words):
        gt.sort_live(Scripted(range(14), then), sorter({"live.timeout": 1}), log=tmp_path / "l.csv")
    assert len(pd.read_csv(tmp_path / "l.csv")) > 5


def test_an_emulator_that_loses_its_pictures_ends_the_command(cli, tmp_path, pylon):
    options = write_scene(tmp_path)
    for index in range(2, 24):
        (tmp_path / f"frames/f{index}.png").write_bytes(b"gone")
    assert "camera" in cli("live", "basler-emulator:frames", *options, code=2).stderr


def test_ctrl_c_leaves_a_whole_log(tmp_path, pylon):
    options = map(str, write_scene(tmp_path))
    command = sys.executable, "-m", "gpu_tracker", "live", "basler-emulator:frames", *options
    with subprocess.Popen([*command, "-o", "log.csv"], cwd=tmp_path, stderr=-1, text=True) as run:
        next(line for line in run.stderr if " fired" in line and "; 0 fired" not in line)
        run.send_signal(signal.SIGINT)
        last, stopped = run.stderr.read().splitlines()[-2:]
    assert (run.returncode, stopped) == (130, "Stopped. The commands are in log.csv.")
    assert f"; {pd.read_csv(tmp_path / 'log.csv')['fire'].sum()} fired" in last
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty.png", "frames", "log.csv"]


def test_what_is_missing_is_named(cli, tmp_path, monkeypatch):
    write_scene(tmp_path)
    assert "--fps" in cli("live", "frames", *OPTIONS, code=2).stderr
    assert "decide_line" in cli("live", "frames", "--fps", 20, code=2).stderr
    monkeypatch.setitem(sys.modules, "pypylon", None)
    assert '".[basler]"' in cli("live", "basler-emulator:frames", *OPTIONS, code=2).stderr


def test_a_camera_is_chosen_by_its_serial(cli, pylon, monkeypatch):
    monkeypatch.setenv("PYLON_CAMEMU", "1")
    emulated = pylon.TlFactory.GetInstance().CreateTl("BaslerCamEmu")
    # In place of the factory, which would search every network.
    monkeypatch.setattr(pylon, "TlFactory", SimpleNamespace(GetInstance=lambda: emulated))
    assert "Found: 0815-0000" in cli("live", "basler:123", *OPTIONS, code=2).stderr
    for source in "basler", "basler:0815-0000":
        assert "dropped" in cli("live", source, *OPTIONS, "--frames", 2).stderr
