"""From a camera's timestamps to time in frame periods."""

import math
import statistics
from collections import deque

from ..errors import InputError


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
                self.dropped += max(round(periods) - 1, 0)
        self._stamp = timestamp
        self._time += periods
        return self._time

    def _periods(self, interval: float, timestamp: float) -> float:
        if interval <= 0:
            raise InputError(f"timestamps must rise, but {timestamp} follows {self._stamp}")
        if self._fps:
            return float(interval * self._fps)
        self._intervals.append(float(interval))
        return float(interval / statistics.median_low(self._intervals))
