from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .memory import empty, zeros
from .runtime import Kernel

_push_median = Kernel("median.cu", "push_median")


class SlidingMedian:
    def __init__(self, window: int, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self._ring = zeros((window, *shape), dtype)
        self._bases = zeros(shape, np.uint32)
        self._counts = zeros(shape, np.uint64), zeros(shape, np.uint64) if window > 255 else None
        self._pushed = 0

    def push(self, frame: Any) -> tuple[Any, Any]:
        window = len(self._ring)
        filled = min(self._pushed + 1, window)
        lower = empty(frame.shape, frame.dtype)
        upper = None if filled % 2 else empty(frame.shape, frame.dtype)
        state = self._ring, self._bases, *self._counts, frame.size
        progress = self._pushed % window, filled, self._pushed >= window
        _push_median(frame.size, frame, *state, *progress, lower, upper)
        self._pushed += 1
        return lower, lower if upper is None else upper
