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

    Args:
        size: The most frames that wait.

    Example:
        >>> queue = gt.FrameQueue(size=2)
        >>> for number in range(3):
        ...     queue.put(film[number], timestamp=number / 50)
        >>> queue.close()
        >>> [timestamp for _, timestamp in queue], queue.dropped
        ([0.02, 0.04], 1)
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
        """Add a `frame` with its `timestamp` in seconds.

        The queue keeps the frame itself, so copy it if the camera reuses its buffer.
        """
        with self._lock:
            self.dropped += len(self._waiting) == self._waiting.maxlen
            self._waiting.append((frame, timestamp))
            self._changed.notify()

    def close(self) -> None:
        """End the iteration once the waiting frames have been taken."""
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
