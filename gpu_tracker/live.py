"""What a real-time loop needs around the engine: a frame queue, timing, and a warm start."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from .errors import InputError


class FrameQueue:
    """Hands frames from a camera thread to a slower consumer.

    The camera never waits. When `size` frames are already waiting the oldest is dropped, and
    counted in `dropped`. Iterating gives `(frame, timestamp)` until the queue is closed and empty.
    """

    def __init__(self, size: int = 2) -> None:
        if size < 1:
            raise InputError(f"a queue holds at least one frame, not {size}")
        self.dropped = 0
        self._waiting: deque[tuple[Any, float]] = deque(maxlen=size)
        self._changed, self._closed = threading.Condition(), False

    def put(self, frame: Any, timestamp: float) -> None:
        """The queue keeps `frame` itself: copy it if the camera reuses its buffer."""
        with self._changed:
            self.dropped += len(self._waiting) == self._waiting.maxlen
            self._waiting.append((frame, timestamp))
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def __iter__(self) -> Iterator[tuple[Any, float]]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if not self._waiting:
                    return
                item = self._waiting.popleft()
            yield item


class Latencies:
    """A histogram with bins 1% wide, so that memory stays flat however long the run."""

    def __init__(self) -> None:
        self._counts = np.zeros(2000, np.int64)

    def add(self, seconds: float) -> None:
        self._counts[min(round(np.log(max(seconds * 1e6, 1)) * 100), len(self._counts) - 1)] += 1

    def percentiles(self) -> dict[str, float]:
        running = np.cumsum(self._counts)
        shares = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1.0}
        return {
            f"latency_{name}_ms": float(
                np.exp(np.searchsorted(running, share * running[-1]) / 100) / 1e3
            )
            if running[-1]
            else float("nan")
            for name, share in shares.items()
        }
