"""Counts what a warm frame asks of a GPU: python -m benchmarks.traffic NAME...

The CUDA source runs on the host, at the papers' sizes, for some minutes a workload. Nothing is
timed. The last column is a calculation from the counts and the assumptions below, for the device
alone. The host's own work allows far less.
"""

import sys
from collections import Counter
from importlib import import_module
from unittest.mock import patch

from gpu_tracker.bench.workloads import WORKLOADS
from gpu_tracker.engine import engine
from gpu_tracker.fusion import fusion
from gpu_tracker.io.frames import Frame
from gpu_tracker.scenes import simulate
from tests.cuda_host import cuda_backend, strict_cupy

MEMORY, BUS = 400e9, 12e9  # bytes a second: a mid-range card, on PCIe 3.0 ×16
LAUNCH, WAIT = 5e-6, 10e-6
STEPS = 3


def count(name):
    """The CPU back end runs the first frames, and hands what it has learned to the other."""
    workload = WORKLOADS.get(name)
    scene = simulate(name, **(workload.scene if workload else {}) | {"frames": 12})
    keywords = scene.keywords() | {"cue": None}
    # A short window soon fills, and the median then touches about the bytes of a long one.
    keywords["settings"] = keywords["settings"] | {"background.window": 9}
    cuda, memory = cuda_backend(), import_module("gpu_tracker.kernels.memory")

    def step(on, number):
        cue = None if scene.cue is None else scene.cue[["x", "y"]].to_numpy()[number]
        depth = scene.depth and scene.depth(number)
        frame = Frame(scene.render(number), number, "", depth, {"device": cue})
        detect = on.detect if on is first else on.detection.step
        on.advance(detect(frame).at(number, float(number)))
        return frame

    first = engine.Engine.configured(**keywords, backend="cpu")
    for number in range(12 - STEPS):
        frame = step(first, number)
    with (
        patch.object(engine, "pick_backend", lambda _: cuda),
        patch.object(fusion, "pick_backend", lambda _: cuda),
    ):
        second = engine.Engine.configured(**keywords, backend="cuda")
        second.reopen(first.stored())
        second.detection.prepare(frame)
    second.detection.restore(first.detection.state())
    second.linker.restore(first.linker.state())
    for number in range(12 - STEPS, 12):
        before = Counter(memory.traffic + strict_cupy.counts)
        strict_cupy.RawModule.watching = number == 11
        step(second, number)
    return memory.traffic + strict_cupy.counts - before


def row(name, spent):
    device = spent["moved"] / MEMORY + spent["launches"] * LAUNCH + spent["synchronisations"] * WAIT
    bus = (spent["uploaded"] + spent["downloaded"]) / BUS
    megabytes = (f"{spent[key] / 1e6:.2f}" for key in ("moved", "uploaded", "downloaded"))
    cells = name, spent["launches"], spent["synchronisations"], *megabytes
    print("|", " | ".join(map(str, cells)), f"| {1 / max(device, bus):,.0f} |", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        row(name, count(name))
