"""Long recordings from the command line, and the same on workers."""

import os
import statistics
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.config.writing import write_config
from gpu_tracker.offline.cluster import connected
from gpu_tracker.scenes import simulate

from .conftest import note

SCENES = {
    "belt": {"frames": 5000, "particles": 300, "width": 640, "height": 480, "radius": 5},
    "kiln": {"frames": 3000, "particles": 30, "width": 400, "height": 300, "depth_points": 3000},
}
# A child's peak starts from its parent's size, so a small process stands between.
PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10)"
)


def save(render, count, path):
    first = render(0)
    stack = np.lib.format.open_memmap(path, "w+", first.dtype, (count, *first.shape))
    for number in range(count):
        stack[number] = render(number)
    return stack


def peak_and_time(folder, arguments):
    command, started = f"-m gpu_tracker track {arguments}", time.perf_counter()
    command = [sys.executable, "-c", PEAK, sys.executable, *command.split()]
    peak = subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL)
    return int(peak), time.perf_counter() - started


def test_ever_more_segments(tmp_path):
    """The belt's clip, played again and again."""
    scene = simulate("belt", **SCENES["belt"] | {"frames": 1000})
    write_config(scene.settings, scene.preset, tmp_path / "rig.toml")
    clip, peaks = list(scene.frames()), {}
    for count in 20, 2400, 6000, 24_000:
        save(lambda number: clip[number % len(clip)], count, tmp_path / "frames.npy")
        peaks[count] = peak_and_time(tmp_path, "frames.npy --config rig.toml -o tracks.csv")[0]
    (tmp_path / "frames.npy").unlink()
    del peaks[20]  # it compiles
    note(", ".join(f"{count:,} frames: peak {peak} MB" for count, peak in peaks.items()))
    assert pd.read_csv(tmp_path / "tracks.csv", usecols=["frame"])["frame"].max() == count - 1


@pytest.mark.parametrize("name", SCENES)
def test_ten_times_the_frames(tmp_path, name):
    scene = simulate(name, **SCENES[name])
    write_config(scene.settings, scene.preset, tmp_path / "rig.toml")
    for role, render in ("frames", scene.render), ("depth", scene.depth):
        if render:
            stack = save(render, scene.count, tmp_path / f"{role}_{scene.count}.npy")
            for count in 20, scene.count // 10:
                np.save(tmp_path / f"{role}_{count}.npy", stack[:count])

    def run(count):
        depth = f" --depth depth_{count}.npy" * bool(scene.depth)
        return peak_and_time(
            tmp_path, f"frames_{count}.npy --config rig.toml -o {count}.csv{depth}"
        )

    def quickest(count):
        """The first run compiles, and one slow start would swamp a short run's own time."""
        return min((run(count) for _ in range(3)), key=lambda result: result[1])

    (_, start), (low, short), (high, long) = map(quickest, (20, scene.count // 10, scene.count))
    rows = len(pd.read_csv(tmp_path / f"{scene.count}.csv", usecols=["frame"]))
    note(
        f"{name}, {scene.count // 10:,} and {scene.count:,} frames ({rows:,} rows): peak {low} and "
        f"{high} MB, {high / low - 1:+.1%} (target 15%); {short:.1f} and {long:.1f} s, of which "
        f"{start:.1f} s is start-up, so {(long - start) / (short - start):.1f}× (linear: 10×)"
    )
    assert rows > 0.8 * len(scene.truth)


def test_two_workers(tmp_path, monkeypatch):
    """Few spots of any size in large frames, so that detection is nearly all of the work."""
    scene = simulate("spots", frames=1000, particles=100, width=1600, height=1200)
    save(scene.render, scene.count, tmp_path / "frames.npy")
    monkeypatch.setitem(os.environ, "NUMBA_NUM_THREADS", "1")
    keywords, seconds = {"backend": "cpu", "settings": {"spots.scales": 4}}, {1: [], 2: []}
    expected = None
    with connected(1) as one, connected(2) as two:
        for client in one, two:
            gt.track([scene.render(0)] * 40, client=client, settings={"run.segment_frames": 10})
        for _ in range(2):
            for count, client in (1, one), (2, two):
                started = time.perf_counter()
                tracks = gt.track(tmp_path / "frames.npy", client=client, **keywords)
                seconds[count].append(time.perf_counter() - started)
                expected = tracks if expected is None else expected
                pd.testing.assert_frame_equal(tracks, expected, check_exact=True)
    alone, both = (statistics.mean(each) for each in seconds.values())
    note(
        f"1,000 frames of 1600×1200 on single-threaded workers: {alone:.1f} s on one and "
        f"{both:.1f} s on two, {alone / both:.2f}× (target 1.6×)"
    )
