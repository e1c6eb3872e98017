from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..device.launcher import Kernel
from ..device.memory import empty, zeros

_push_mean = Kernel("background/mean.cu", "push_mean")
_midway = Kernel("background/mean.cu", "midway")


def midway(one: Any, other: Any) -> Any:
    _midway(one.size, one, other, one.size, mean := empty(one.shape, np.float32))
    return mean


class SlidingMean:
    def __init__(self, window: int, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self._ring, self._sums = zeros((window, *shape), dtype), zeros(shape, np.float64)
        self._pushed = 0

    def push(self, frame: Any) -> Any:
        window = len(self._ring)
        oldest, mean = self._ring[self._pushed % window], empty(frame.shape, frame.dtype)
        self._pushed += 1
        filled, rounding = min(self._pushed, window), 0.0 if frame.dtype.kind == "f" else 0.5
        _push_mean(frame.size, frame, oldest, self._sums, mean, frame.size, filled, rounding)
        return mean
