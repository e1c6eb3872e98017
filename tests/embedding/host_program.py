"""Somebody's program, which uses the library and prints what that has changed in its process."""

import gc
import json
import logging
import os
import signal
import sys
import warnings
from types import SimpleNamespace

# What other libraries do as they are imported is their own affair.
import av
import cv2
import distributed  # noqa: F401
import numba
import numpy as np
import pandas  # noqa: F401
import psutil
import scipy.optimize
import scipy.spatial  # noqa: F401
import tifffile

changed = set()


def state():
    loggers = logging.root.manager.loggerDict.items()
    set_up = {
        name: (each.level, each.propagate, each.disabled, [*each.handlers], [*each.filters])
        for name, each in [("root", logging.root), *loggers]
        # Dask's servers keep their own last lines, through a handler that ends with them.
        if isinstance(each, logging.Logger) and not name.startswith(("gpu_tracker", "distributed."))
    }
    ours = logging.getLogger("gpu_tracker")
    return {
        "logging": (
            {name: each for name, each in set_up.items() if each != (0, True, False, [], [])},
            (ours.level, [*ours.handlers], logging.root.manager.disable),
            (cv2.utils.logging.getLogLevel(), av.logging.get_level()),
        ),
        "collector": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count() > 0),
        "environment": dict(os.environ),
        "warnings": ([*warnings.filters], warnings.showwarning),
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "threads of others": (cv2.getNumThreads(), sys.getswitchinterval()),
    }


def compare(*aspects):
    now = state()
    changed.update(name for name in aspects or now if now[name] != before[name])


def audit(event, arguments):
    if event == "ctypes.dlsym" and arguments[1] == "mallopt":
        changed.add("allocator")
    if event in ("subprocess.Popen", "os.fork", "os.posix_spawn") and "gpu_" in str(arguments):
        changed.add("child processes")


class WhileCompiling(numba.core.event.Listener):
    def on_start(self, _):
        compare("collector", "logging")

    def on_end(self, _):
        pass


def use_the_library(workers):
    import gpu_tracker as gt
    from gpu_tracker.scenes import simulate
    from gpu_tracker.support.ordering import highest
    from tests.fixtures.recordings import write_video

    scene = simulate("belt", frames=12, particles=10, width=128, height=128)
    frames = np.array(list(scene.frames()))
    tifffile.imwrite("film.tif", frames)
    write_video("film.mp4", frames, "libx264", {})
    cv2.imwrite("empty.png", scene.pictures["background"])
    if workers:
        gt.track("film.tif", "belt", workers=1)
        return
    gt.detect("film.mp4")
    gt.evaluate(gt.track("film.tif", "belt", background="empty.png"), scene.truth, 3)
    numba.core.event.register("numba:compile", WhileCompiling())
    numba.njit(highest.py_func)(np.arange(3))  # as on a first run
    gt.Tracker().step_points(np.random.default_rng(0).uniform(0, 1e4, (300_000, 2)))

    def classify(particles):
        compare("collector", "logging")
        return particles.x > 0

    lines = {"sorter.decide_line": 60, "sorter.nozzle_line": 90}
    camera = SimpleNamespace(fps=50.0, blank=lambda: frames[0], close=lambda: None)
    camera.exposures = lambda: map(gt.Exposure, frames, range(len(frames)))
    sorter = gt.Sorter(classify=classify, background="empty.png", settings=lines)
    assert gt.sort_live(camera, sorter)["commands"]


def is_ours(child):
    """Python's own tracker of semaphores lives as long as its parent."""
    try:
        return "resource_tracker" not in str(child.cmdline())
    except psutil.ZombieProcess:  # a helper that has already finished
        return True


if __name__ == "__main__":
    os.environ.pop("GPU_TRACKER_COMPILE_ALONE", None)
    gc.freeze()  # which must not be undone
    before = state()
    sys.addaudithook(audit)
    if "as a command" in sys.argv:
        from gpu_tracker.support import process

        process.take_over()
    use_the_library("with workers" in sys.argv)
    compare()
    if any(map(is_ours, psutil.Process().children())):
        changed.add("child processes")
    print(json.dumps(sorted(changed)))
