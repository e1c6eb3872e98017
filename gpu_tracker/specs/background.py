"""Backgrounds over a sliding window of frames."""

from typing import Any, Protocol

from numpy.typing import DTypeLike

from .device import Device

COUNTED_LEVELS = 8  # around a pixel's median: their counts fill one 64-bit word
FARTHEST_STEP = 2.0**30  # floats are clipped to so many steps, so that a level fits 32 bits
BAND_SIDE = 8  # samples that are kept sorted on each side of an exact median
BAND = 2 * BAND_SIDE


class Window(Protocol):
    def push(self, frame: Device) -> Any: ...


class BackgroundOperations(Protocol):
    def SlidingMedian(
        self, window: int, shape: tuple[int, ...], dtype: DTypeLike, step: float = 0
    ) -> Window:
        """`push` gives the two middle samples of each pixel: one image twice for an odd count.

        With a `step`, a power of two, each is rounded to the middle of its step, which is quicker.
        """

    def SlidingMean(self, window: int, shape: tuple[int, ...], dtype: DTypeLike) -> Window:
        """`push` gives the mean of each pixel, rounded to the frames' type."""

    def midway(self, one: Device, other: Device) -> Device:
        """Their mean, as float32."""
