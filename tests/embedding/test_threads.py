"""Calls on one object take turns, and separate objects do not meet."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.scenes import simulate
from tests.fixtures.helpers import walkers


@pytest.fixture(autouse=True)
def _frequent_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def at_once(call, items):
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(call, items))


def test_a_display_thread_may_ask_for_the_tracks():
    table = walkers(500, 150, step=1).sample(frac=0.95, random_state=0)
    frames = [rows[["x", "y"]].to_numpy() for _, rows in table.groupby("frame")]
    watched, alone, over, shown = gt.Tracker(), gt.Tracker(), threading.Event(), []

    def display():
        while not over.wait(0.001):
            shown.append(watched.finish()["observed"].sum())

    for points in frames:
        alone.step_points(points)
    with ThreadPoolExecutor(1) as pool:
        displaying = pool.submit(display)
        try:
            for points in frames:
                watched.step_points(points)
                over.wait(0.0005)
        finally:
            over.set()
        displaying.result()
    assert len(set(shown)) > 3
    assert set(shown) <= {0, *np.cumsum([len(points) for points in frames])}
    pd.testing.assert_frame_equal(watched.finish(), alone.finish())


def test_steps_from_several_threads_are_each_a_frame():
    points, tracker = np.random.default_rng(0).uniform(0, 900, (800, 2)), gt.Tracker()
    frames = [live.frame for live in at_once(tracker.step_points, [points] * 200)]
    assert sorted(frames) == list(range(200))
    assert tracker.finish().groupby("particle").size().tolist() == [200] * 800


def test_a_sorters_callback_may_use_the_sorter():
    def classify(particles):
        seen.append((sorter.stats()["frames"], sorter.finish()["frame"].max()))
        return particles.x > 0

    scene, seen = simulate("belt", frames=20, particles=20, width=200, height=200), []
    lines = {"sorter.decide_line": 100, "sorter.nozzle_line": 150}
    sorter = gt.Sorter(classify=classify, settings=lines, **scene.pictures)
    list(map(sorter.step, scene.frames()))
    assert seen
    assert all(steps == latest for steps, latest in seen)


def test_a_median_takes_every_frame_once():
    frames = np.random.default_rng(0).integers(0, 256, (100, 200, 300), np.uint8)
    median = gt.ops.SlidingMedian(101)
    at_once(median.push, frames)
    np.testing.assert_array_equal(median.push(frames[0]), np.median([*frames, frames[0]], axis=0))


def test_fusion_gives_what_it_gives_on_one_thread():
    shared, alone = (gt.Fusion({"a": 1.0, "b": 2.0}, targets=50) for _ in range(2))
    cues = [dict.fromkeys("ab", np.arange(100.0).reshape(50, 2))] * 200
    at_once(shared.step, cues), list(map(alone.step, cues))
    np.testing.assert_array_equal(shared.predicted(), alone.predicted())


def test_runs_on_several_threads_give_their_own_results():
    scenes = [simulate("spots", frames=10, particles=20, seed=seed) for seed in range(4)]
    films = [np.array(list(scene.frames())) for scene in scenes]
    for together, film in zip(at_once(gt.track, films), films, strict=True):
        pd.testing.assert_frame_equal(together, gt.track(film))
