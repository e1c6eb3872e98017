"""Estimated frames a second on three cards: python -m benchmarks.gpu_estimate [--json] [NAME ...]

The offline path runs one batch at each paper's size on `tests/ptx_model`, which takes some minutes.
The counts are exact. The times are that model's and no measurements: trust them to a factor of two.
Kernels run one after the other, and a copy overlaps them only from another stream. The host's time
is not in the rates. It is measured on this machine and given apart: with `--json`, on stderr.
"""

import json
import logging
import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

import gpu_tracker as gt
from gpu_tracker.bench.workloads import WORKLOADS
from gpu_tracker.engine import Engine, Setup, engine
from gpu_tracker.errors import log
from gpu_tracker.frames.median import stride_of
from gpu_tracker.io.recordings.frames import Frame
from gpu_tracker.offline import Tracking
from gpu_tracker.specs.device import BATCH
from tests.cuda_host import strict_cupy
from tests.ptx_model import on_ptx
from tests.ptx_model.cards import CARDS, microseconds
from tests.ptx_model.estimate import median_launches, with_still_background

BUS, LAUNCH = 12e3, 8.0  # bytes a microsecond; and the host's microseconds for a launch


@contextmanager
def counted(trace, frames):
    """Afterwards it holds, for one frame, the launches and each card's microseconds."""
    strict_cupy.settle(), trace.launches.clear(), strict_cupy.copies.clear()
    spent, own, before = (
        SimpleNamespace(),
        strict_cupy.cuda.get_current_stream(),
        Counter(strict_cupy.counts),
    )
    own.copied = 0
    yield spent
    strict_cupy.settle()
    fills, others = strict_cupy.counts - before, {each[2] for each in strict_cupy.copies} - {own}
    spent.launches = (len(trace.launches) + fills["fills"]) / frames
    spent.beside = sum(stream.copied for stream in others) / BUS / frames
    spent.in_line = {
        name: (_on(card, trace.launches, fills) + own.copied / BUS) / frames
        for name, card in CARDS.items()
    }


def _on(card, launches, fills):
    filling = fills["fills"] * card.gap + fills["filled"] / card.bandwidth / 1e3
    return filling + sum(microseconds(launch, card)[0] for launch in launches)


@contextmanager
def warm_engine(keywords, frames):
    """With lists that fit these frames, and with its linker where `auto` puts it."""
    with on_ptx() as (backend, trace), patch.object(engine, "pick_backend", lambda _: backend):
        running = Engine(Setup.configured(**keywords))
        for at, frame in enumerate(frames):
            running.advance(running.detect(frame).at(at, float(at)))
        yield running, trace


def frames_of(name, count):
    scene, images, keywords = with_still_background(name, count)
    depths = [scene.depth and scene.depth(at) for at in range(count)]
    return [Frame(images[at], at, name, depths[at]) for at in range(count)], keywords


def offline(name):
    frames, keywords = frames_of(name, 2 + BATCH)
    with warm_engine(keywords, frames[:2]) as (running, trace), counted(trace, BATCH) as spent:
        for at, found in enumerate(running.detection.search(iter(frames[2:]), 2, 2), 2):
            running.advance(running.detection.accept(found).at(at, float(at)))
        if "background" in keywords:  # which goes up once a run, and not once a batch
            strict_cupy.cuda.get_current_stream().copied -= frames[0].pixels.nbytes
    if name == "kiln":  # its window would take an hour to fill, so some rows stand for all
        stride, window = stride_of(151, 151)
        pushes = median_launches(np.uint8, window)
        for card in CARDS:
            spent.in_line[card] += _on(CARDS[card], pushes, Counter()) / stride
    return {
        card: 1e6 / max(own, spent.beside) for card, own in spent.in_line.items()
    }, spent.launches


def host_microseconds(name, launches):
    """To stage a frame, launch its kernels, and link and finish its rows."""
    _, images, keywords = WORKLOADS[name].simulated()
    least = np.inf
    for _ in range(3):
        job = Tracking.over(Setup.configured(**keywords, backend="cpu"), images)
        found, began = list(job.feed), time.thread_time()
        for each in found:
            job.take(each)
        job.conclude(), job.rest()
        for image in images + (keywords["depth"] or []):
            image.copy()
        least = min(least, (time.thread_time() - began) / len(images))
    return 1e6 * least + LAUNCH * launches


def worst_steps():
    """A live belt step's time on the device, over that of a usual one. The first of its kind, and
    the next, whose lists have grown."""
    (*earlier, usual), keywords = frames_of("belt", 3)
    sheet, speckle = usual.pixels.copy(), usual.pixels.copy()
    grain = (np.min if keywords["dark"] else np.max)(usual.pixels)
    sheet[400:1000, 700:1500] = speckle[np.random.default_rng(0).random(sheet.shape) < 0.05] = grain
    steps = {"usual": usual.pixels, "sheet": sheet, "speckle": speckle, "speckle again": speckle}
    times = {}
    with warm_engine(keywords, earlier) as (running, trace):
        for label, pixels in steps.items():
            with counted(trace, 1) as spent:
                running.detect(usual._replace(pixels=pixels))
            times[label] = spent.in_line
    usual = times.pop("usual")
    return {
        label: {card: own[card] / usual[card] for card in CARDS} for label, own in times.items()
    }


def _quietly():
    log.setLevel(logging.ERROR)
    warnings.simplefilter("ignore", gt.TrackingWarning)


if __name__ == "__main__":
    names = [name for name in sys.argv[1:] if name != "--json"] or ["belt", "bedload", "kiln"]
    as_json = "--json" in sys.argv
    with ProcessPoolExecutor(initializer=_quietly) as pool:
        worst = pool.submit(worst_steps) if "belt" in names else None
        results = dict(zip(names, pool.map(offline, names), strict=True))
    _quietly()
    out = sys.stderr if as_json else sys.stdout
    for name, (rates, launches) in results.items():
        host = host_microseconds(name, launches) / 1e6
        cells = (
            f"{card} {fps:,.0f} fps, for {fps * host:.1f} cores" for card, fps in rates.items()
        )
        print(
            f"{name}, estimated: {'; '.join(cells)}. Host: {1e3 * host:.2f} ms a frame.", file=out
        )
    for label, ratios in worst.result().items() if worst else ():
        cells = (f"{card} {ratio:.2f}" for card, ratio in ratios.items())
        print(f"belt step with {label}, estimated over a usual one: {'; '.join(cells)}", file=out)
    if as_json:
        print(json.dumps({name: rates for name, (rates, _) in results.items()}, indent=2))
