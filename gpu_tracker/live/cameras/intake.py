"""A camera's frames from its thread to the loop, each with the moment of its exposure."""

import math
import threading
import time
from collections.abc import Iterator
from queue import Empty, SimpleQueue
from typing import NamedTuple

from ...config.sections.sorting import Live
from ...errors import InputError
from ...support import interrupts
from .camera import Camera, Exposure
from .exposure_clock import ExposureClock

_BACKLOG = 16  # frames
_RECOVERED = 200  # frames in a row that were on time
_POLL = 0.05  # seconds


class Taken(NamedTuple):
    exposure: Exposure
    captured: float
    """On `time.perf_counter()`."""


class Intake:
    """A short stall is caught up on. A loop that stays too slow gets the newest frame alone."""

    def __init__(self, camera: Camera, settings: Live) -> None:
        self._camera, self._settings = camera, settings
        self._queue: SimpleQueue[Taken | Exception | None] = SimpleQueue()
        self._stopped = False

    @property
    def idle(self) -> bool:
        return self._queue.empty()

    def __iter__(self) -> Iterator[Taken]:
        threading.Thread(target=self._receive, name="gpu-tracker-camera", daemon=True).start()
        calm = _RECOVERED
        try:
            while taken := self._next():
                calm += 1
                if self._queue.qsize() > (_BACKLOG if calm > _RECOVERED else 0):
                    calm = 0
                    while not self._queue.empty():
                        if not (newer := self._next()):
                            self._queue.put(None)
                            break
                        taken = newer
                yield taken
        finally:
            self._stopped = True

    def _next(self) -> Taken | None:
        patience = max(self._settings.timeout, 5 / self._camera.fps)
        for _ in range(math.ceil(patience / _POLL)):
            interrupts.check()
            try:
                item = self._queue.get(timeout=_POLL)
            except Empty:
                continue
            if isinstance(item, Exception):
                raise item
            return item
        raise InputError(
            f"the camera has stopped: no frame came for {patience:g} s. If it waits for a trigger, "
            "raise live.timeout."
        )

    def _receive(self) -> None:
        clock = ExposureClock(self._camera.fps)
        try:
            for exposure in self._camera.exposures():
                now = clock.exposed(exposure, time.perf_counter())
                if self._stopped:
                    return
                if self._queue.qsize() < 4 * _BACKLOG:
                    self._queue.put(Taken(exposure, now - self._settings.camera_delay / 1e3))
        except InputError as error:
            self._queue.put(error)
        except Exception as error:  # another SDK's own
            self._queue.put(InputError(f"the camera has failed: {error!r}"))
        else:
            self._queue.put(None)
