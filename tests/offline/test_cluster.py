"""Real schedulers and workers, on loopback."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import gpu_tracker as gt
from gpu_tracker.io.open_recording import open_recording
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.offline import Tracking, cluster
from gpu_tracker.offline.execution.batch import outputs_for
from gpu_tracker.offline.segments.pools import Workers
from tests.fixtures.pictures import PICTURES
from tests.fixtures.recordings import ctrl_c, record, same, write_video
from tests.fixtures.writers import LAZY

psutil = pytest.importorskip("psutil", reason="the cluster extra is not installed")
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


def on(client):
    return "--scheduler", client.scheduler.address


def every(frames):
    return "--set", f"run.segment_frames={frames}"


@pytest.fixture
def sent(monkeypatch):
    """The segments that went to workers."""
    spans, start = [], Workers.start
    monkeypatch.setattr(
        Workers, "start", lambda it, task: spans.append(task.span) or start(it, task)
    )
    return spans


def test_a_killed_worker(cli, tmp_path, client, cuts):
    arguments = ["track", *record("belt", tmp_path / "in", frames=600), *every(30)]
    cli(*arguments, "-o", "alone.csv")

    def kill_a_busy_worker():
        busy = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
        os.kill(client.run(os.getpid)[busy], signal.SIGKILL)

    cuts.actions[23] = kill_a_busy_worker
    cli(*arguments, *on(client))
    assert same("tracks.csv", "alone.csv")
    assert len(client.nthreads()) == 2


@pytest.mark.parametrize("name", ["spots", "belt", "bedload", "kiln"])
def test_workers_and_a_resumed_run_give_the_same_bytes(cli, tmp_path, client, cuts, sent, name):
    arguments = ["track", *record(name, tmp_path / "in", frames=90), *every(30)]
    cli(*arguments, "-o", "alone.csv")
    cuts.actions[4] = ctrl_c
    assert "holds 30 frames" in cli(*arguments, *on(client), code=130).stderr
    cli(*arguments, *on(client), "--resume", "--set", "run.chunk=7")
    assert same("tracks.csv", "alone.csv")
    assert [span.start for span in sent] == [0, 30, 60, 30, 60]


@pytest.mark.parametrize("name", ["captioned", "over_texture", "rings"])
def test_workers_follow_the_survey(client, sent, name):
    frames = PICTURES[name](np.random.default_rng(0))[0]
    got = gt.detect(frames, client=client, settings={"run.segment_frames": len(frames) // 2})
    pd.testing.assert_frame_equal(got, gt.detect(frames), check_exact=True)
    assert len(sent) >= 2


def test_python_takes_a_client_and_arrays(tmp_path, client, sent):
    frames = np.load(record("belt", tmp_path)[0])
    keywords = {"background": frames.max(axis=0), "settings": {"run.segment_frames": 30}}
    got = gt.track(frames, "belt", client=client, **keywords)
    pd.testing.assert_frame_equal(got, gt.track(frames, "belt", **keywords), check_exact=True)
    assert len(sent) == 2
    assert client.status == "running"


def test_local_workers_take_no_stranger(cli, tmp_path, sent):
    arguments = ["track", *record("spots", tmp_path / "in"), *every(20)]
    cli(*arguments, "-o", "alone.csv")
    with cluster.connected(1) as ours:
        own = psutil.Process()
        sockets = [each for it in (own, *own.children(True)) for each in it.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        for scheme in "tcp", "tls":
            address = f"{scheme}://{ours.scheduler.address.partition('://')[2]}"
            with pytest.raises((OSError, TypeError)):
                distributed.Client(address, timeout=1, set_as_default=False)
    cli(*arguments, "--workers", 2)
    assert same("tracks.csv", "alone.csv")
    assert len(sent) == 2


def test_a_frozen_worker_is_named_and_ctrl_c_is_heard(cli, tmp_path, client, monkeypatch):
    arguments = ["track", *record("spots", tmp_path / "in"), *every(20), *on(client)]
    monkeypatch.setattr(cluster, "_SILENT", 1)
    monkeypatch.setattr(cluster, "_PATIENCE", 2)
    said = []
    monkeypatch.setattr(cluster.log, "warning", lambda _, trouble: (said.append(trouble), ctrl_c()))
    workers = client.run(os.getpid).values()
    try:
        for worker in workers:
            os.kill(worker, signal.SIGSTOP)
        cli(*arguments, code=130)
    finally:
        for worker in workers:
            os.kill(worker, signal.SIGCONT)
    assert "does not answer" in said[0]


def test_a_recording_that_the_workers_cannot_read(cli, tmp_path, client, monkeypatch):
    arguments = ["track", *record("spots", tmp_path / "in"), *every(20)]
    cli(*arguments, "-o", "alone.csv")
    start, missing = Workers.start, partial(open, tmp_path / "absent")
    monkeypatch.setattr(Workers, "start", lambda it, _: start(it, missing))
    assert "goes on without the workers" in cli(*arguments, *on(client)).stderr
    assert same("tracks.csv", "alone.csv")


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
    cli, tmp_path, client, sent, name, codec, options, split
):
    write_video(name, np.load(record("spots", tmp_path / "in")[0]), codec, options, skipped=[17])
    cli("detect", name, "--fps", 25, "-o", "alone.csv")
    notes = cli("detect", name, "--fps", 25, *every(10), *on(client)).stderr
    assert same("detections.csv", "alone.csv")
    if split is not None:
        assert (len(sent), "one segment" in notes) == (4 * split, not split)


@pytest.mark.parametrize("kind", LAZY)
def test_arrays_run_on_workers_and_resume(cli, tmp_path, client, sent, monkeypatch, kind):
    frames = np.load(record("spots", tmp_path / "in")[0])
    track = (
        "track",
        LAZY[kind](tmp_path, frames),
        "--set",
        f"input.raw_size={[*frames.shape[:0:-1]]}",
    )
    cli(*track, "-o", "alone.csv")
    cli(*track, *every(20), "-o", "cut.csv")
    cli(*track, *every(20), *on(client))
    assert same("tracks.csv", "cut.csv")
    assert len(sent) == 2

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
    arguments = "track", "frames", *rest, *every(12)
    cli(*arguments, "-o", "alone.csv", code=2)
    assert "40.png is 240×100" in cli(*arguments, *on(client), code=2).stderr
    assert same("tracks.partial.csv", "alone.partial.csv")


@pytest.mark.parametrize("clustered", [False, True])
def test_many_recordings_and_a_bad_one(cli, tmp_path, client, sent, clustered):
    for name, frames in ("a", 8), ("b", 40):
        shutil.move(record("spots", tmp_path / "in", frames=frames)[0], f"{name}.npy")
    Path("bad.mp4").write_text("no video")
    arguments = "track", "a.npy", "bad.mp4", "b.npy", "-o", "out/", *every(20)
    arguments += on(client) * clustered
    said = cli(*arguments, code=2).stderr.splitlines()
    assert "1 of 3 sources failed: bad.mp4" in said[-1]
    assert len(sent) == 2 * clustered
    header, short, bad, long = map(str.split, said[-5:-1])
    assert header == ["source", "detector", "frames", "detections", "tracks", "warnings", "seconds"]
    assert (short[:4], bad) == (["a.npy", "bright", "spots", "8"], ["bad.mp4", "failed"])
    assert int(long[5]) == pd.read_csv("out/b.csv")["particle"].nunique()
    assert sorted(os.listdir("out")) == ["a.csv", "a.settings.toml", "b.csv", "b.settings.toml"]
    for name in "ab":
        cli("track", f"{name}.npy", *every(20))
        assert same("tracks.csv", f"out/{name}.csv")
        assert same("tracks.settings.toml", f"out/{name}.settings.toml")
    assert cli(*arguments, "--resume", code=2).stderr.count("is already whole") == 2
    assert "already whole" not in cli(*arguments, "--resume", "--max-gap", 1, code=2).stderr


def test_a_later_batch_keeps_another_sources_result(cli, tmp_path, client, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for seed, name in enumerate(("monday/clip", "monday/a", "tuesday/clip", "tuesday/b")):
        Path(name).parent.mkdir(exist_ok=True)
        shutil.move(record("spots", tmp_path / "in", seed=seed, frames=8)[0], f"{name}.npy")
    cli("track", "~/monday/clip.npy", "~/monday/a.npy", "-o", "out/", *on(client))
    mondays = Path("out/clip.csv").read_bytes()
    for is_first in True, False:
        said = cli("track", "tuesday/clip.npy", "tuesday/b.npy", "-o", "out/").stderr
        assert ("is kept as clip.1.csv" in said) == is_first
    assert Path("out/clip.1.csv").read_bytes() == mondays != Path("out/clip.csv").read_bytes()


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
