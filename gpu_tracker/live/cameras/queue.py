"""Between a camera's thread and the loop that tracks its frames."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import Any

from ...errors import InputError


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
        # Entered as a lock and not as a condition, which Ctrl-C could leave held.
        self._lock = threading.RLock()
        self._changed, self._closed = threading.Condition(self._lock), False

    def put(self, frame: Any, timestamp: float) -> None:
        """The queue keeps `frame` itself: copy it if the camera reuses its buffer."""
        with self._lock:
            self.dropped += len(self._waiting) == self._waiting.maxlen
            self._waiting.append((frame, timestamp))
            self._changed.notify()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._changed.notify_all()

    def __iter__(self) -> Iterator[tuple[Any, float]]:
        while True:
            with self._lock:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if not self._waiting:
                    return
                item = self._waiting.popleft()
            yield item
