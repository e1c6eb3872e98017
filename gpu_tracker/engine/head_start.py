"""On a first run, a second process compiles the linker's steady steps while this one detects.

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

import numpy as np

from ..config import load_settings
from ..detection.detections import Detections
from ..support.compiled import THREADS

_ALONE = "GPU_TRACKER_COMPILE_ALONE"


@cache
def start_helper(method: str) -> None:
    if THREADS == 1 or method == "fusion" or os.environ.get(_ALONE) or hasattr(sys, "frozen"):
        return
    script = (
        f"import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})\n"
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
    """Points at rest. The cold start is left out, since the run itself comes to that first."""
    from ..linking import restart

    vars(restart)["find_shift"] = lambda *_: ((0.0, 0.0, 0.0), 1.0, 1e9)
    vars(restart)["match_patches"] = lambda origins, *_: np.full(len(origins), -1, np.int32)
    vars(restart)["drop_aliases"] = lambda *_: None
    engine = engine_type(
        load_settings("bedload" if method == "bedload" else None, backend="cpu"), {}
    )
    random = np.random.default_rng(0)
    places = random.uniform(0, 300, (2, 60))
    for frame in range(6):
        x, y = random.normal(places, 0.1)
        engine.advance(Detections({"x": x, "y": y}).at(frame, float(frame)))
    engine.tracks()
