"""A background that is each pixel's quantile, over a few frames from all of a recording.

It is worked out on the host, once for a whole recording and ever more rarely for a live run.
"""

from collections.abc import Sequence

import numpy as np

SAMPLES = 16


def sorted_pixels(frames: Sequence[np.ndarray]) -> list[np.ndarray]:
    """By odd-even transposition, which is many times as quick as `np.sort` across so few."""
    layers = list(frames)
    for turn in range(len(layers)):
        for at in range(turn % 2, len(layers) - 1, 2):
            pair = layers[at : at + 2]
            layers[at : at + 2] = np.minimum(*pair), np.maximum(*pair)
    return layers


def quantile_in(layers: Sequence[np.ndarray], quantile: float) -> np.ndarray:
    return layers[min(int(quantile * len(layers)), len(layers) - 1)]


class RunningQuantile:
    """Over the frames so far, of which it keeps every first, then every second, and so on."""

    def __init__(self, quantile: float) -> None:
        self._quantile, self._stride, self._seen = quantile, 1, 0
        self._kept: list[np.ndarray] = []

    def wants_next(self) -> bool:
        self._seen += 1
        return (self._seen - 1) % self._stride == 0

    def push(self, frame: np.ndarray) -> np.ndarray:
        self._kept.append(frame.copy())
        background = quantile_in(sorted_pixels(self._kept), self._quantile)
        if len(self._kept) > SAMPLES:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        return background
