"""What the user is told while Numba compiles, and a clock that leaves that time out."""

import logging
import time
from collections.abc import Callable
from typing import Any

from numba.core import event

log = logging.getLogger("gpu_tracker")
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
