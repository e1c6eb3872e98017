"""Real schedulers and workers, on loopback."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import gpu_tracker as gt
from gpu_tracker.io.open_recording import open_recording
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.offline import Tracking
from gpu_tracker.offline.execution.batch import outputs_for
from gpu_tracker.offline.sources import spreading
from tests.fixtures.pictures import PICTURES
from tests.fixtures.recordings import SCENES, at_frame, ctrl_c, record, write_video
from tests.fixtures.writers import LAZY

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error:this process goes on without")]
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """As on a cluster: each part is a program of its own, started in another folder."""
    folder = tmp_path_factory.mktemp("cluster")
    shared = "--scheduler-file", "scheduler.json", *LOOPBACK
    worker = "worker", *shared, "--nthreads", "1", "--no-nanny"
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *part], cwd=folder, stderr=subprocess.DEVNULL
        )
        for part in [("scheduler", "--port", "0", *shared), worker, worker, worker]
    ]
    try:
        file = str(folder / "scheduler.json")
        with distributed.Client(scheduler_file=file, set_as_default=False, timeout=120) as client:
            client.wait_for_workers(3, timeout=120)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def worked(monkeypatch):
    """The frames whose detections came from workers."""
    marks, runs = [], spreading.worked_runs

    def noted(*arguments):
        for detections in runs(*arguments):
            marks.append(detections.mark)
            yield detections

    monkeypatch.setattr(spreading, "worked_runs", noted)
    return marks


def on(client, chunk):
    return "--scheduler", client.scheduler.address, "--set", f"run.chunk={chunk}"


def same(one, other):
    return Path(one).read_bytes() == Path(other).read_bytes()


def test_a_killed_worker(cli, tmp_path, client, worked):
    arguments = ["track", *record("belt", tmp_path / "in", frames=150)]
    cli(*arguments, "-o", "alone.csv")

    def kill_a_busy_worker():
        pids = client.run(os.getpid)
        busy = max(client.processing().items(), key=lambda item: len(item[1]))[0]
        os.kill(pids[busy], signal.SIGKILL)

    with at_frame(30, kill_a_busy_worker):
        cli(*arguments, *on(client, 10))
    assert same("tracks.csv", "alone.csv")
    assert len(worked) > 140
    assert len(client.nthreads()) == 2


@pytest.mark.parametrize("name", ["spots", "belt", "bedload", "kiln"])
def test_any_chunks_and_a_resumed_run_give_the_same_bytes(cli, tmp_path, client, worked, name):
    arguments, frames = ["track", *record(name, tmp_path / "in")], SCENES[name]["frames"]
    cli(*arguments, "-o", "alone.csv")
    for chunk in 1, 7, 1000:
        cli(*arguments, *on(client, chunk))
        assert same("tracks.csv", "alone.csv")
    assert len(worked) >= 3 * (frames - 5)
    with at_frame(frames // 2, ctrl_c):
        cli(*arguments, *on(client, 5), "-o", "resumed.csv", code=130)
    cli(*arguments, *on(client, 3), "-o", "resumed.csv", "--resume")
    assert same("resumed.csv", "alone.csv")


@pytest.mark.parametrize("name", ["captioned", "over_texture", "rings"])
def test_workers_follow_the_survey(client, worked, name):
    frames = PICTURES[name](np.random.default_rng(0))[0]
    got = gt.track(frames, client=client, settings={"run.chunk": 4})
    pd.testing.assert_frame_equal(got, gt.track(frames), check_exact=True)
    assert len(worked) >= len(frames) - 3


def test_python_takes_a_client_arrays_and_appearance(tmp_path, client, worked):
    frames = np.load(record("belt", tmp_path)[0])
    keywords = {"background": frames.max(axis=0), "settings": {"appearance.measure": "zncc"}}
    for function in gt.track, gt.detect:
        expected = function(frames, "belt", **keywords)
        got = function(frames, "belt", client=client, **keywords)
        pd.testing.assert_frame_equal(got, expected, check_exact=True)
    assert len(worked) > 100
    assert client.status == "running"


def test_local_workers(cli, tmp_path, worked):
    arguments = ["track", *record("spots", tmp_path / "in")]
    cli(*arguments, "-o", "alone.csv")
    addresses = []

    def look():
        import psutil

        own = psutil.Process()
        sockets = [
            each for process in (own, *own.children(True)) for each in process.net_connections()
        ]
        addresses.extend(each.laddr.ip for each in sockets if each.status == "LISTEN")

    with at_frame(20, look):
        cli(*arguments, "--workers", 2)
    assert same("tracks.csv", "alone.csv")
    assert len(worked) == 38
    assert set(addresses) == {"127.0.0.1"}


@pytest.mark.filterwarnings("ignore::gpu_tracker.TrackingWarning")
@pytest.mark.parametrize(
    ("name", "codec", "options", "split"),
    [
        ("b_frames.mp4", "libx264", {"g": "8", "bf": "3"}, True),
        ("open_groups.mkv", "libx264", {"x264-params": "keyint=8:open-gop=1"}, True),
        ("old.avi", "mpeg4", {"g": "8", "b": "5M"}, True),
        ("one_key_frame.mp4", "libx264", {"x264-params": "keyint=999:scenecut=0"}, False),
        ("bare.h264", "libx264", {"g": "8"}, False),
        ("rolling_refresh.mp4", "libx264", {"x264-params": "keyint=8:intra-refresh=1"}, None),
    ],
)
def test_video_is_split_only_where_it_is_exact(
    cli, tmp_path, client, worked, name, codec, options, split
):
    write_video(name, np.load(record("spots", tmp_path / "in")[0]), codec, options, skipped=[17])
    cli("track", name, "--fps", 25, "-o", "alone.csv")
    notes = cli("track", name, "--fps", 25, *on(client, 6)).stderr
    assert same("tracks.csv", "alone.csv")
    if split is not None:
        assert (len(worked), "workers are not used" in notes) == (37 * split, not split)


@pytest.mark.parametrize("kind", LAZY)
def test_arrays_run_on_workers_and_resume(cli, tmp_path, client, worked, monkeypatch, kind):
    frames = np.load(record("spots", tmp_path / "in")[0])
    track = (
        "track",
        LAZY[kind](tmp_path, frames),
        "--set",
        f"input.raw_size={[*frames.shape[:0:-1]]}",
    )
    cli(*track, "-o", "alone.csv")
    cli(*track, *on(client, 6))
    assert same("tracks.csv", "alone.csv")
    assert len(worked) > len(frames) - 3

    def take(job, detections, plain=Tracking.take):
        plain(job, detections)
        if job.feed.done == 20:
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(Tracking, "take", take)
        cli(*track, "-o", "resumed.csv", code=130)
    assert "20" in cli(*track, "-o", "resumed.csv", "--resume").stderr.splitlines()[0]
    assert same("resumed.csv", "alone.csv")


def test_excerpts_of_files_are_the_frames_that_reading_on_gives(tmp_path):
    frames = np.random.default_rng(0).integers(255, size=(14, 8, 9), dtype=np.uint8)
    tifffile.imwrite(tmp_path / "stack.tif", frames)
    for number, part in enumerate(np.split(frames, [5, 7])):
        np.save(tmp_path / f"part{number}.npy", part)
    for number, frame in enumerate(frames):
        write_png(frame, tmp_path / f"pictures/{number + (number > 6)}.png")
    for source in "stack.tif", "part*.npy", "pictures":
        with pytest.warns(gt.TrackingWarning) if source == "pictures" else nullcontext():
            recording = open_recording(tmp_path / source)
        marks, index = [frame.mark for frame in recording.frames], recording.index()
        assert index.count == 14
        for start in range(14):
            excerpt = list(index.excerpt(start, start + 3)())[:3]
            assert [frame.mark for frame in excerpt] == marks[start : start + 3]
            np.testing.assert_array_equal([frame.pixels for frame in excerpt], frames[start:][:3])


def test_a_bad_frame_on_a_worker_ends_as_in_one_process(cli, tmp_path, client):
    source, *rest = record("belt", tmp_path / "in")
    for number, frame in enumerate(np.load(source)):
        write_png(frame[: 100 if number == 40 else None], Path(f"frames/{number}.png"))
    cli("track", "frames", *rest, "-o", "alone.csv", code=2)
    assert "40.png is 240×100" in cli("track", "frames", *rest, *on(client, 8), code=2).stderr
    assert same("tracks.partial.csv", "alone.partial.csv")


@pytest.mark.parametrize("clustered", [False, True])
def test_many_recordings_and_a_bad_one(cli, tmp_path, client, clustered):
    for seed, name in enumerate("ab"):
        shutil.move(record("spots", tmp_path / "in", seed=seed, frames=8)[0], f"{name}.npy")
    Path("bad.mp4").write_text("no video")
    arguments = "track", "a.npy", "bad.mp4", "b.npy", "-o", "out/", *(on(client, 4) * clustered)
    assert "1 of 3 sources failed: bad.mp4" in cli(*arguments, code=2).stderr
    assert sorted(os.listdir("out")) == ["a.csv", "a.settings.toml", "b.csv", "b.settings.toml"]
    cli("track", "b.npy")
    assert same("tracks.csv", "out/b.csv")
    assert cli(*arguments, "--resume", code=2).stderr.count("already whole") == 2
    assert "already whole" not in cli(*arguments, "--resume", "--max-gap", 1, code=2).stderr


def test_outputs_are_named_apart_and_never_as_an_input(cli):
    sources = "x/clip.mp4", "y/clip.mp4", "y/other.mp4", "z/*.png"
    names = [path.name for path in outputs_for(list(map(Path, sources)), Path("out"), ".csv")]
    assert names == ["x_clip.mp4.csv", "y_clip.mp4.csv", "other.csv", "z.csv"]
    assert "also an input" in cli("track", "a.mp4", "a.csv", "b.csv", "-o", "./", code=2).stderr
    assert "need a folder" in cli("track", "1.png", "2.png", "-o", "t.csv", code=2).stderr


def test_bad_clusters_are_refused(cli, tmp_path):
    source = record("spots", tmp_path, frames=2)[0]
    assert "count from 1" in cli("track", source, "--workers", 0, code=2).stderr
    assert "one of them" in cli("track", source, "--workers", 1, "--scheduler", "x", code=2).stderr
    assert "cannot reach" in cli("track", source, "--scheduler", "nonsense://", code=2).stderr
