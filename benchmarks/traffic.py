"""What a warm offline frame costs on the CUDA path: python -m benchmarks.traffic [--json] [NAME...]

The CUDA source runs on the host at the papers' sizes, which takes some minutes. `host_ms` is the
linking thread's own processor time, less that inside the stand-in for CuPy, with the linker where
`--backend auto` puts it. `cpu_ms` is the CPU back end on one thread. No device is timed: the
ceilings are calculations from the counts and the assumptions below.
"""

import json
import sys
import time
from collections import Counter
from importlib import import_module
from unittest.mock import patch

import numpy as np

from gpu_tracker.backend import pick_backend
from gpu_tracker.bench.workloads import WORKLOADS
from gpu_tracker.engine import Setup, engine
from gpu_tracker.offline import Tracking
from gpu_tracker.scenes import simulate
from tests.cuda_host import cuda_backend, strict_cupy

MEMORY, BUS = 400e9, 12e9  # bytes a second: a mid-range card, on PCIe 3.0 ×16
LAUNCH, WAIT = 8e-6, 10e-6
WARM, COUNTED, AFTER = 12, 16, 20  # frames; the last keep the queues full
WINDOW = 9  # a short one soon fills, and a frame then takes the launches of a long one


def spent(name, backend, scene, frames, depths):
    """Counts and seconds, for each of the counted frames."""
    keywords = scene.keywords() | {"depth": depths}
    keywords["settings"] = keywords["settings"] | {"background.window": WINDOW}
    traffic = import_module("gpu_tracker.kernels.device.memory").traffic
    with patch.object(engine, "pick_backend", lambda _: backend):
        job = Tracking.over(Setup.configured(**keywords), frames)
    feed, marks = iter(job.feed), []
    for count in WARM, COUNTED:
        for _ in range(count):
            job.take(next(feed))
        marks.append(traffic + strict_cupy.counts + Counter(thread=time.thread_time()))
    return Counter({key: value / COUNTED for key, value in (marks[1] - marks[0]).items()})


def measure(name, with_bytes):
    cuda, threads = cuda_backend(stand_in=True), import_module("gpu_tracker.compiled.threads")
    size = WORKLOADS[name].scene if name in WORKLOADS else {}
    scene = simulate(name, **size | {"frames": WARM + COUNTED + AFTER})
    film = scene, list(scene.frames()), scene.depth and list(map(scene.depth, range(scene.count)))
    with patch.object(threads, "THREADS", 1):
        cpu = np.min([spent(name, pick_backend("cpu"), *film)["thread"] for _ in range(3)])
        strict_cupy.RawModule.watching = with_bytes
        own = spent(name, cuda, *film)
    host = own["thread"] - own["seconds"]
    found = {"launches": own["launches"], "waits": own["synchronisations"]}
    found |= {"host_ms": 1e3 * host, "cpu_ms": 1e3 * cpu}
    if with_bytes:
        device = own["moved"] / MEMORY + own["synchronisations"] * WAIT
        slowest = max(device, (own["uploaded"] + own["downloaded"]) / BUS)
        found |= {f"{key}_mb": own[key] / 1e6 for key in ("moved", "uploaded", "downloaded")}
        found |= {"device_fps": 1 / slowest, "host_fps": 1 / (host + own["launches"] * LAUNCH)}
    return found


if __name__ == "__main__":
    as_json = "--json" in sys.argv
    names = [name for name in sys.argv[1:] if name != "--json"] or ["belt", "bedload", "kiln"]
    if as_json:
        print(json.dumps({name: measure(name, False) for name in names}, indent=2))
    for name in () if as_json else names:
        print(name, *(f"{key} {value:.4g}" for key, value in measure(name, True).items()), sep=", ")
