import os

import numpy as np

import gpu_tracker as gt
from gpu_tracker.scenes.base import expose, paint_discs
from gpu_tracker.scenes.belt import scatter

from .conftest import note, resident_mb

STEPS = int(os.environ.get("GPU_TRACKER_BENCH_STEPS", 5000))


def test_sorter_latency():
    """An endless belt with 1,000 grains in view, strewn at random. It is three views long."""
    shape, random, frames = (1500, 2320), np.random.default_rng(0), []
    centres = scatter(random, 3000, 2320, 4500, 12, touching=True)
    empty = np.full(shape, 200, np.uint8)
    for frame in range(36):
        light, at = empty.astype(np.float32), centres + random.normal(0, 0.2, centres.shape)
        at[:, 1] = (at[:, 1] + 125 * frame) % 4500 - 20
        at = at[at[:, 1] < 1520]
        paint_discs(light, at, np.full(len(at), 11.0), np.full(len(at), 60.0))
        frames.append(expose(light, 3, 0, frame))
    settings = {"sorter.decide_line": 900, "sorter.nozzle_line": 1400, "run.history": False}
    sorter, sizes = gt.Sorter(backend="cpu", background=empty, settings=settings), []
    sorter.warm_up()
    for step in range(STEPS):
        sorter.step(frames[step % len(frames)])
        if step in (STEPS // 10, STEPS - 1):
            sizes.append(resident_mb())
    stats = sorter.stats()
    median, tail = stats["latency_p50_ms"], stats["latency_p99_ms"]
    note(
        f"sorter, {STEPS:,} steps: median {median:.1f} ms, 99th percentile {tail:.1f} ms, which is "
        f"{tail / median:.2f}× (target 2×; the camera allows 4.5 ms); memory {sizes[0]} MB "
        f"after a tenth and {sizes[1]} MB at the end"
    )
    # Grains that lie on top of each other get one command between them.
    assert stats["commands"] > 0.7 * STEPS * 1000 / 12
