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

import numpy as np

from ..compiled.threads import THREADS
from ..detection.detections import Detections
from ..support import process

_ALONE = "GPU_TRACKER_COMPILE_ALONE"


@cache
def start_helper(method: str) -> None:
    allowed = process.is_ours and not (os.environ.get(_ALONE) or hasattr(sys, "frozen"))
    if not allowed or THREADS == 1 or method not in ("kalman", "bedload"):
        return
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", script(method)], env=os.environ | {_ALONE: "1"}, **quiet
        )
        atexit.register(helper.wait)
        atexit.register(helper.kill)  # which runs first


def script(method: str) -> str:
    preset = "bedload" if method == "bedload" else None
    return (
        f"import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})\n"
        "from gpu_tracker.support import process; process.take_over()\n"
        f"from gpu_tracker.engine import Engine, Setup, background_compile\n"
        f"background_compile.link(Engine(Setup.configured({preset!r}, backend='cpu')))"
    )


def link(engine: Any) -> None:
    random = np.random.default_rng(0)
    places = random.uniform(0, 300, (2, 60))
    for frame in range(6):
        x, y = random.normal(places, 0.1)
        engine.advance(Detections({"x": x, "y": y}).at(frame, float(frame)))
    engine.tracks()
