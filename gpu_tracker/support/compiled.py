"""Host code is compiled and spread over threads as the CPU back end is, whichever runs the rest."""

import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

from numba.core import event

from ..errors import log


def _part(name: str) -> Any:
    return import_module(f"gpu_tracker.cpu_fallback.{name}")


_runtime, _frames, _memory = map(_part, ("runtime", "frames", "memory"))
gate, grid, kalman, robust, simd = map(_part, ("gate", "grid", "kalman", "robust", "simd"))
chamfer, noise, vector_math = map(_part, ("chamfer", "noise", "vector_math"))
jit, inline = _runtime.jit, _runtime.inline
jit_with_gil, jit_no_alloc = _runtime.jit_with_gil, _runtime.jit_no_alloc
each_frame, on_host, on_device = _frames.each_frame, _memory.on_host, _memory.on_device
THREADS: int = _part("threads").THREADS
_PROGRESS_SECONDS = 5


class _FirstRun(event.Listener):
    """Numba compiles only what is not in its cache, so this explains and shortens a slow run."""

    def __init__(self) -> None:
        self.begins: Callable[[], None] = lambda: None
        self._depth, self._done, self._started, self._said = 0, 0, 0.0, 0.0
        self._ours = False

    def on_start(self, started: Any) -> None:
        self._depth += 1
        if self._depth > 1:
            return
        self._ours = (started.data["dispatcher"].py_func.__module__ or "").startswith("gpu_tracker")
        if self._ours and not self._started:
            self._started = self._said = time.monotonic()
            log.info("Compiling for this machine. Later runs start from the cache.")
            self.begins()

    def on_end(self, ended: Any) -> None:
        self._depth, self._done = self._depth - 1, self._done + self._ours
        if self._ours and (now := time.monotonic()) > self._said + _PROGRESS_SECONDS:
            self._said = now
            log.info("Compiling: %d functions in %.0f s.", self._done, now - self._started)


class _WorkingClock(event.Listener):
    """Called, it gives a time in seconds that stands still while code is compiled or loaded."""

    def __init__(self) -> None:
        self._depth, self._stopped_at, self._stood = 0, 0.0, 0.0

    def __call__(self) -> float:
        return (self._stopped_at if self._depth else time.perf_counter()) - self._stood

    def on_start(self, _: Any) -> None:
        now = time.perf_counter()
        self._stopped_at, self._depth = self._stopped_at if self._depth else now, self._depth + 1

    def on_end(self, _: Any) -> None:
        now = time.perf_counter()
        self._stood, self._depth = self._stood + now - self._stopped_at, self._depth - 1
        self._stopped_at = now


first_run, working_clock = _FirstRun(), _WorkingClock()
event.register("numba:compile", first_run)
event.register("numba:compiler_lock", working_clock)
