"""From a camera's timestamps to time in frame periods."""

import math
import time
from collections import deque
from itertools import pairwise

from ..errors import InputError
from ..support.periods import frames_in, usual_interval


class Clock:
    def __init__(self, fps: float | None) -> None:
        self._fps = fps
        self._intervals: deque[float] = deque(maxlen=31)
        self._stamp: float | None = None
        self._time = -1.0
        self.dropped = 0

    def tick(self, timestamp: float | None) -> float:
        periods = 1.0
        if timestamp is not None:
            if not math.isfinite(timestamp):
                raise InputError(f"a timestamp must be a finite number, not {timestamp}")
            if self._stamp is not None:
                periods = self._periods(timestamp - self._stamp, timestamp)
                self.dropped += frames_in(periods) - 1
        self._stamp = timestamp
        self._time += periods
        return self._time

    def _periods(self, interval: float, timestamp: float) -> float:
        if interval <= 0:
            raise InputError(f"timestamps must rise, but {timestamp} follows {self._stamp}")
        if self._fps:
            return float(interval * self._fps)
        self._intervals.append(float(interval))
        return float(interval / usual_interval(self._intervals))


class Age:
    """Called, it gives the frame periods since the exposure, or 0 if nobody said when that was."""

    def __init__(self, fps: float | None) -> None:
        self._fps = fps
        self._captured: float | None = None
        self._stamps: deque[float] = deque(maxlen=32)

    def begin(self, captured: float | None, timestamp: float | None) -> None:
        if captured is not None and not -math.inf < captured <= time.perf_counter() + 1:
            raise InputError(f"captured must be a past time.perf_counter(), and {captured} is not")
        self._captured = captured
        if captured is not None:
            self._stamps.append(captured if timestamp is None else timestamp)

    def __call__(self) -> float:
        if self._captured is None:
            return 0.0
        intervals = (
            later - earlier for earlier, later in pairwise(self._stamps) if later > earlier
        )
        period = 1 / self._fps if self._fps else usual_interval([*intervals] or [1e-9])
        return max(time.perf_counter() - self._captured, 0.0) / period
