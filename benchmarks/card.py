"""Where a real GPU's time goes: python -m benchmarks.card [WORKLOAD ...]

`gpu-tracker bench` gives the rates. This adds each kernel's own time, from PyTorch's profiler,
which sees every launch of the process; then the worst live steps, and the public operations.
"""

import logging
import sys
import time
import warnings
from collections import Counter
from functools import partial

import numpy as np

import gpu_tracker as gt
from gpu_tracker.backend import pick_backend
from gpu_tracker.bench.workloads import WORKLOADS
from gpu_tracker.errors import log
from gpu_tracker.support.process import take_over


def median_ms(work, rounds=7):
    work()
    times = []
    for _ in range(rounds):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return 1e3 * np.median(times)


def device_microseconds(work):
    from torch.profiler import ProfilerActivity, profile

    with profile(activities=[ProfilerActivity.CUDA]) as profiler:
        work()
    return Counter({each.key: each.device_time_total for each in profiler.key_averages()})


def kernels(name):
    _, frames, keywords = WORKLOADS[name].simulated()
    for backend in "cpu", "cuda", "auto":
        track = partial(gt.track, frames, backend=backend, **keywords)
        print(f"{name}, {backend}: {median_ms(track, 3) / len(frames):.2f} ms a frame")
    spent = device_microseconds(track)
    copies = sum(spent.pop(key) for key in list(spent) if key.startswith("Memcpy"))
    print(f"  µs a frame: kernels {spent.total() / len(frames):.0f}", end=", ")
    print(f"copies {copies / len(frames):.0f}")
    print("  ", *(f"{key} {each / len(frames):.0f}," for key, each in spent.most_common(10)))


def worst_steps():
    _, frames, keywords = WORKLOADS["belt"].resized(frames=30).simulated()
    sheet, speckled = frames[-1].copy(), frames[-1].copy()
    sheet[400:1000, 700:1500] = frames[-1].min()
    speckled[np.random.default_rng(0).random(speckled.shape) < 0.05] = frames[-1].min()
    for backend in "cpu", "auto":
        tracker = gt.Tracker(**keywords, backend=backend)
        for frame in frames:
            tracker.step(frame)
        for label, frame in ("usual", frames[-1]), ("sheet", sheet), ("speckle", speckled):
            print(
                f"belt step, {backend}, {label}: {median_ms(partial(tracker.step, frame)):.1f} ms"
            )


def operations():
    random, cuda = np.random.default_rng(0), pick_backend("cuda")
    for count in 100_000, 1_000_000:
        centres = random.uniform(0, 10 * count ** (1 / 3), (count // 200, 3))
        points = random.normal(centres.repeat(200, axis=0), 2)
        for backend in "cpu", "cuda":
            took = median_ms(partial(gt.ops.dbscan, points, 1.0, 5, backend=backend))
            print(f"DBSCAN of {count:,} points, {backend}: {took:.2f} ms")
    frames = random.normal(100, 3, (40, 1536, 2048)).astype(np.uint8)
    for backend, there in ("cpu", False), ("cuda", False), ("cuda", True):
        median = gt.ops.SlidingMedian(151, backend, on_device=there)
        given = list(map(cuda.upload, frames)) if there else frames

        def push(median=median, given=given):
            for frame in given:
                median.push(frame)

        median_ms(push, 3)  # fills the window
        label = f"{backend}, arrays on the {'device' if there else 'host'}"
        print(f"median of 151 frames, {label}: {median_ms(push) / len(frames):.3f} ms")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    take_over()  # as the commands do
    log.setLevel(logging.ERROR)
    print(pick_backend("cuda").device_name(), "and", pick_backend("cpu").device_name())
    for name in sys.argv[1:] or ["belt", "bedload", "kiln"]:
        kernels(name)
    if not sys.argv[1:]:
        worst_steps()
        operations()
