"""When a frame was exposed, on our clock, however long it has waited in a driver's buffer."""

import math
from collections import deque

from .camera import Exposure

_DRIFT = 2e-4  # the most by which two quartz clocks run apart
_STEADY = 8  # frames


class ExposureClock:
    """The frame that was quickest to arrive ties the camera's clock to ours."""

    def __init__(self, fps: float) -> None:
        self._fps, self._offset, self._latest = fps, math.inf, 0.0
        self._offsets: deque[float] = deque(maxlen=_STEADY)

    def exposed(self, exposure: Exposure, now: float) -> float:
        """Without a timestamp, the frame's number tells the time."""
        stamp = exposure.number / self._fps if exposure.timestamp is None else exposure.timestamp
        self._offset = min(self._offset + _DRIFT * (now - self._latest), now - stamp)
        self._latest, offsets = now, self._offsets
        offsets.append(now - stamp)
        # A backlog comes in a rush. Frames that stay late by their numbers are therefore fresh,
        # from a camera that is slower than it says, or has lost some without counting them.
        if exposure.timestamp is None and offsets[-1] > max(offsets) - 1 / self._fps:
            self._offset = min(offsets)
        return stamp + self._offset
