"""What a warm frame costs the CUDA back end, as its launcher counts it."""

from collections import Counter
from importlib import import_module

import numpy as np
import pytest

import gpu_tracker as gt
from gpu_tracker.engine import Setup
from gpu_tracker.offline import open_feed
from gpu_tracker.scenes import simulate
from tests.cuda_host import strict_cupy

pytestmark = pytest.mark.slow

WARM, COUNTED = 12, 4
# The scene, and the most launches in a frame.
CASES = {
    "spots": ({"particles": 8, "width": 130, "height": 96}, 24),
    "belt": ({"particles": 8, "width": 130, "height": 96}, 30),
    "bedload": ({"width": 70, "height": 110}, 26),
    "kiln": ({"particles": 5, "width": 160, "height": 120, "depth_points": 900}, 66),
}


@pytest.fixture
def traffic(cuda):
    memory = import_module("gpu_tracker.kernels.device.memory")
    if memory.cupy is not strict_cupy:
        pytest.skip("only the stand-in for CuPy keeps a list of copies")
    return memory.traffic


def scene_of(name):
    scene = simulate(name, frames=WARM + COUNTED + 20, **CASES[name][0])
    keywords = scene.keywords() | ({"diameter": 7, "bright": True} if name == "spots" else {})
    keywords["settings"] = keywords["settings"] | {"background.window": 9}
    return scene, keywords | {"backend": "cuda"}


@pytest.mark.parametrize("name", CASES)
def test_a_warm_offline_frame(with_cuda, traffic, name):
    (scene, keywords), (size, most_launches) = scene_of(name), CASES[name]
    feed, shape = (
        open_feed(Setup.configured(**keywords), scene.frames()),
        (size["height"], size["width"]),
    )
    engine, frames = feed.engine, iter(feed)
    for _ in range(WARM):
        engine.advance(next(frames))

    before, detections = Counter(traffic), engine.detections
    strict_cupy.copies.clear()
    for _ in range(COUNTED):
        engine.advance(next(frames))
    spent = traffic - before

    assert engine.detections - detections >= COUNTED
    images = [(way, stream) for way, form, stream in strict_cupy.copies if form[:2] == shape]
    assert [way for way, _ in images] == ["up"] * COUNTED * (1 + (name == "kiln"))
    assert all(stream is not strict_cupy.cuda.get_current_stream() for _, stream in images)
    assert spent["uploads"] + spent["downloads"] == len(strict_cupy.copies)
    assert 0 < spent["synchronisations"] <= 3 * COUNTED
    assert 0 < spent["launches"] <= most_launches * COUNTED


@pytest.mark.parametrize("name", CASES)
def test_a_live_step_waits_three_times_at_most(with_cuda, traffic, name):
    scene, keywords = scene_of(name)
    tracker, waits = gt.Tracker(**keywords | {"depth": None}), []
    for frame in range(WARM + COUNTED):
        before = traffic["synchronisations"]
        tracker.step(scene.render(frame), depth=scene.depth and scene.depth(frame))
        waits.append(traffic["synchronisations"] - before)
    assert 0 < np.median(waits[WARM:]) <= 3


def test_the_next_batch_is_on_the_bus_while_this_one_is_used(cuda, traffic):
    frames, got = np.arange(1, 15, dtype=np.uint8).repeat(12).reshape(-1, 3, 4), []
    strict_cupy.copies.clear()
    for (image,), number in cuda.each_upload(((frame,), at) for at, frame in enumerate(frames)):
        sent = sum(way == "up" for way, _, _ in strict_cupy.copies)
        assert sent == min(number // 4 * 4 + 8, 14)
        got.append(cuda.download(image))
    np.testing.assert_array_equal(got, frames)
