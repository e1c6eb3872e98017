"""What a warm frame costs the CUDA back end, as its launcher counts it."""

from collections import Counter
from importlib import import_module

import numpy as np
import pytest

from gpu_tracker.engine import Engine
from gpu_tracker.offline import open_feed
from gpu_tracker.scenes import simulate
from tests.cuda_host import strict_cupy

WARM, COUNTED = 12, 4
# The scene, and the most synchronisations and launches in a frame.
CASES = {
    "belt": ({"particles": 8, "width": 130, "height": 96}, 9, 30),
    "bedload": ({"width": 70, "height": 110}, 13, 36),
    "kiln": ({"particles": 5, "width": 160, "height": 120, "depth_points": 900}, 24, 54),
}


@pytest.fixture
def traffic(cuda):
    memory = import_module("gpu_tracker.kernels.memory")
    if memory.cupy is not strict_cupy:
        pytest.skip("only the stand-in for CuPy keeps a list of copies")
    return memory.traffic


@pytest.mark.parametrize("name", CASES)
def test_a_warm_frame(with_cuda, traffic, name):
    size, most_waits, most_launches = CASES[name]
    scene = simulate(name, frames=WARM + COUNTED + 16, **size)
    keywords, shape = scene.keywords(), (size["height"], size["width"])
    keywords["settings"] = keywords["settings"] | {"background.window": 9}
    engine = Engine.configured(**keywords, backend="cuda")
    frames = iter(open_feed(engine, scene.frames()))
    for _ in range(WARM):
        engine.advance(next(frames))

    before, allocations = Counter(traffic), strict_cupy.counts["allocations"]
    detections = engine.detections
    strict_cupy.copies.clear()
    for _ in range(COUNTED):
        engine.advance(next(frames))
    spent = traffic - before

    assert engine.detections - detections >= COUNTED
    images = [(way, stream) for way, form, stream in strict_cupy.copies if form[-2:] == shape]
    assert [way for way, _ in images] == ["up"] * COUNTED
    assert all(stream is not strict_cupy.cuda.get_current_stream() for _, stream in images)
    largest = max(np.prod(form) for way, form, _ in strict_cupy.copies if way == "down")
    assert largest < np.prod(shape) / 3  # lists of samples and of peaks, even in so small a frame
    assert spent["uploads"] + spent["downloads"] == len(strict_cupy.copies)
    assert spent["allocations"] == strict_cupy.counts["allocations"] - allocations == 0
    assert 0 < spent["synchronisations"] <= most_waits * COUNTED
    assert 0 < spent["launches"] <= most_launches * COUNTED


@pytest.mark.parametrize("waiting", [True, False])
def test_the_next_batch_is_on_the_bus_while_this_one_is_used(cuda, traffic, monkeypatch, waiting):
    if not waiting:  # the stand-in must notice
        monkeypatch.setattr(strict_cupy.Stream, "wait_event", lambda *_: None)
    frames, got = np.arange(1, 15, dtype=np.uint8).repeat(12).reshape(-1, 3, 4), []
    strict_cupy.copies.clear()
    for image, number in cuda.each_upload(zip(frames, range(14), strict=True)):
        sent = sum(way == "up" for way, _, _ in strict_cupy.copies)
        assert sent == min(number // 4 * 4 + 8, 14)
        got.append(cuda.download(image))
    assert np.array_equal(got, frames) == waiting
