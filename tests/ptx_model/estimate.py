"""Each kernel's work in a warm frame of a paper's workload, and its estimated time on three cards.

python -m tests.ptx_model.estimate belt bedload kiln median. The times are no measurements.
"""

import sys
from collections import Counter, defaultdict
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from gpu_tracker.backend import pick_backend
from gpu_tracker.bench.workloads import WORKLOADS
from gpu_tracker.engine import Setup, engine
from gpu_tracker.io.recordings.frames import Frame
from gpu_tracker.scenes import simulate

from . import on_ptx
from .cards import CARDS, microseconds

_HEADS = "kernel", "launches", "blocks", "k instructions", "k FP64", "lanes in use", "bytes used"
_BATCH = 16  # frames


def table(title, launches):
    by_kernel = defaultdict(list)
    for launch in launches:
        by_kernel[launch.program].append(launch)
    slowest_first = sorted(by_kernel.values(), key=lambda own: -_total(own, CARDS["T4"]))
    heads = *_HEADS, "k atomics", *(f"µs {name}" for name in CARDS), "bound", "slowest line"
    totals = (
        f"{name}: {_total(launches, card):.0f} µs a frame in {len(launches)} launches, and "
        f"{_total(launches, card, _BATCH):.0f} with {_BATCH} frames a launch"
        for name, card in CARDS.items()
    )
    return "\n".join([title, *map(" | ".join, (heads, *map(_row, slowest_first))), *totals, ""])


def _total(launches, card, frames=1):
    return sum(microseconds(launch, card, frames)[0] for launch in launches)


def _row(launches):
    program, counts, lines = launches[0].program, Counter(), Counter()
    for launch in launches:
        counts.update(launch.counts)
        for source, cycles in zip(program.sources, launch.profile, strict=True):
            lines[source] += cycles
    ((line, cycles),) = lines.most_common(1)
    return (
        program.name,
        str(len(launches)),
        f"{sum(launch.blocks for launch in launches):.0f}",
        *(f"{counts[name] / 1e3:.0f}" for name in ("slots", "fp64")),
        f"{counts['lanes'] / counts['steps'] / 32:.0%}",
        f"{min(counts['useful'] / max(32 * counts['sectors'], 1), 1):.0%}",
        f"{counts['atomics'] / 1e3:.0f}",
        *(f"{_total(launches, card):.0f}" for card in CARDS.values()),
        microseconds(launches[-1], CARDS["T4"])[1],
        f"{line} {cycles / lines.total():.0%}",
    )


def with_still_background(name, frames, **size):
    """A workload's scene, frames and keywords. The kiln's median is counted by itself."""
    scene = simulate(
        name, **WORKLOADS[name].scene | {"frames": 61 if name == "kiln" else frames} | size
    )
    keywords, images = scene.keywords() | {"depth": None}, list(scene.frames())
    if name == "kiln":
        sliding = pick_backend("cpu").SlidingMedian(len(images), images[0].shape, images[0].dtype)
        keywords["background"] = [sliding.push(image)[0].copy() for image in images][-1]
    if name == "belt":
        keywords["dark"] = bool(images[0].mean() < keywords["background"].mean())
    return scene, images, keywords


def workload(name, **size):
    launches, count = launches_of(name, **size)
    return table(f"{name}, {count} detections", launches)


def launches_of(name, **size):
    """Of the third live frame, with the linker where `auto` puts it. And its detections."""
    scene, images, keywords = with_still_background(name, 3, **size)
    with on_ptx() as (backend, trace):
        with patch.object(engine, "pick_backend", lambda _: backend):
            running = engine.Engine(Setup.configured(**keywords))
        for at, image in enumerate(images[:3]):
            trace.launches.clear()
            found = running.detect(Frame(image, at, name, scene.depth and scene.depth(at)))
            running.advance(found.at(at, float(at)))
    return trace.launches, len(found)


def median(dtype, window=75):
    return table(f"median of {window}, {dtype.__name__}", median_launches(dtype, window))


def median_launches(dtype, window, every=96):
    """One push in the steady state, on some rows of the kiln's frame, scaled up to all of them."""
    rows = simulate("kiln", frames=1, width=2048, height=1536, particles=100).render(0)[::every]
    random, gain = np.random.default_rng(0), 1 if dtype == np.uint8 else 16
    with on_ptx() as (backend, trace):
        sliding = backend.SlidingMedian(window, rows.shape, dtype)
        for _ in range(window + 10):
            trace.launches.clear()
            frame = (gain * random.normal(rows, 3).clip(0, 255)).astype(dtype)
            backend.download(sliding.push(backend.upload(frame))[0])
    return [_repeated(launch, every) for launch in trace.launches]


def _repeated(launch, times):
    sums = {name: times * count for name, count in launch.counts.items()}
    peaks = {name: launch.counts[name] for name in ("longest", "hottest")}
    return replace(launch, blocks=times * launch.blocks, counts=sums | peaks)


if __name__ == "__main__":
    for each in sys.argv[1:]:
        tables = map(median, (np.uint8, np.uint16)) if each == "median" else [workload(each)]
        print(*tables, sep="\n", flush=True)
