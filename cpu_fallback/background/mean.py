"""Sliding temporal mean: a running sum a pixel, rounded to the frames' own type."""

import numpy as np
from numpy.typing import DTypeLike

from gpu_tracker.compiled import jit
from gpu_tracker.compiled.threads import in_bands


def midway(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    mean = np.add(one, other, dtype=np.float32)
    return np.multiply(mean, 0.5, out=mean)


class SlidingMean:
    def __init__(self, window: int, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self._ring = np.zeros((window, int(np.prod(shape))), dtype)
        self._sums = np.zeros(self._ring.shape[1])
        self._pushed = 0

    def push(self, frame: np.ndarray) -> np.ndarray:
        window = len(self._ring)
        oldest = self._ring[self._pushed % window]
        self._pushed += 1
        mean = np.empty_like(frame)
        rounding = 0.0 if frame.dtype.kind == "f" else 0.5
        arrays = frame.reshape(-1), oldest, self._sums, mean.reshape(-1)
        in_bands(_push, frame.size, 200_000, *arrays, min(self._pushed, window), rounding)
        return mean


@jit
def _push(
    start: int,
    stop: int,
    frame: np.ndarray,
    oldest: np.ndarray,
    sums: np.ndarray,
    mean: np.ndarray,
    filled: int,
    rounding: float,
) -> None:
    # An unsigned index cannot wrap around, which lets the loop vectorise.
    for pixel in range(np.uint64(start), np.uint64(stop)):
        sums[pixel] += np.float64(frame[pixel]) - np.float64(oldest[pixel])
        oldest[pixel] = frame[pixel]
        mean[pixel] = sums[pixel] / filled + rounding
