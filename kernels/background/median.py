from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpu_tracker.specs.background import BAND

from ..device.launcher import Kernel
from ..device.memory import empty, zeros

_push_median = Kernel("background/median.cu", "push_median")
_push_band = Kernel("background/median_band.cu", "push_band")


class SlidingMedian:
    def __init__(
        self, window: int, shape: tuple[int, ...], dtype: DTypeLike, step: float = 0
    ) -> None:
        self._ring = zeros((window, *shape), dtype)
        self._state: tuple[Any, ...]
        if step or np.dtype(dtype) == np.uint8:
            counts = zeros(shape, np.uint64), zeros(shape, np.uint64) if window > 255 else None
            self._kernel, bases = _push_median, zeros(shape, np.uint32)
            self._state = bases, *counts, bases.size, np.float32(step or 1)
        else:
            bands, places = empty((BAND, *shape), dtype), empty((2, *shape), np.uint8)
            self._kernel, self._state = _push_band, (bands, places, places.size // 2)
        self._pushed = 0

    def push(self, frame: Any) -> tuple[Any, Any]:
        window = len(self._ring)
        filled = min(self._pushed + 1, window)
        lower = empty(frame.shape, frame.dtype)
        upper = None if filled % 2 else empty(frame.shape, frame.dtype)
        progress = self._pushed % window, filled, self._pushed >= window
        self._kernel(frame.size, frame, self._ring, *self._state, *progress, lower, upper)
        self._pushed += 1
        return lower, lower if upper is None else upper
