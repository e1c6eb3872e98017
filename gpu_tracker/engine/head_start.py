"""On a command's first run, a second process compiles the linker's steps while this one detects.

It only fills Numba's cache. If it fails or comes late, the run compiles them itself.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ..compiled.threads import THREADS
from ..config import load_settings
from ..detection.detections import Detections
from ..linking.diagnostics import COUNTS
from ..linking.features import NO_FEATURES
from ..linking.merges import NO_BLOBS
from ..linking.model import MODEL
from ..linking.step import associate, conclude
from ..linking.tracks import NO_IDS, NONE_GONE, TRACK
from ..linking.unexpected import OFFER
from ..linking.whole_step import whole_step
from ..specs.kalman import MOTION
from ..support import process

_ALONE = "GPU_TRACKER_COMPILE_ALONE"


@cache
def start_helper(method: str) -> None:
    allowed = process.is_ours and not (os.environ.get(_ALONE) or hasattr(sys, "frozen"))
    if not allowed or THREADS == 1 or method == "fusion":
        return
    script = (
        f"import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})\n"
        "from gpu_tracker.support import process; process.take_over()\n"
        f"from gpu_tracker.engine import Engine, head_start; head_start.link(Engine, {method!r})"
    )
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", script], env=os.environ | {_ALONE: "1"}, **quiet
        )
        atexit.register(helper.wait)
        atexit.register(helper.kill)  # which runs first


def link(engine_type: Any, method: str) -> None:
    """The run itself comes to the Kalman linker's cold start first, so that is left to it."""
    bedload = method == "bedload"
    engine = engine_type(load_settings("bedload" if bedload else None, backend="cpu"), {})
    random = np.random.default_rng(0)
    places = random.uniform(0, 300, (2, 60))
    for frame in range(6 if bedload else 1):
        x, y = random.normal(places, 0.1)
        engine.advance(Detections({"x": x, "y": y}).at(frame, float(frame)))
    for step, arguments in () if bedload else late_steps():
        step.compile(tuple(map(numba.typeof, arguments)))
    engine.tracks()


def late_steps() -> list[tuple[Any, tuple[Any, ...]]]:
    """With arguments of the right types. The run meets the first two the other way round."""
    line, table, tracks = np.empty(0), np.empty((0, 3)), np.empty(0, TRACK)
    models, ids = np.empty(0, MODEL), np.empty(0, np.int32)
    pairs, traits = (ids, ids, np.empty(0, np.float32)), (NO_IDS, line, NO_FEATURES)
    known = models, tracks, tracks, table, table, np.empty(0, np.int8), table, traits, pairs
    found = (line, line, NONE_GONE), np.empty(0, OFFER), ids
    own = models, np.empty(0, MOTION), np.empty(0, COUNTS), tracks, tracks, *[table] * 5, tracks
    return [
        (conclude, (*known, *found, True)),
        (associate, known),
        (whole_step, (*own, table, *traits, NO_BLOBS, line, 0, 0.0, 0)),
    ]
