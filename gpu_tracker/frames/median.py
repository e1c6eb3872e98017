"""The median background, no finer than the noise makes worth while.

Samples are rounded to steps of at most half the noise, and a long window takes only every second,
fourth, … frame. Each adds under 3% to the noise of a frame's contrast.
"""

import math

import numpy as np

from ..backend import Backend, Device
from ..compiled.robust import middle, spread
from ..support.resumable import Resumable

_OPENING, _PIXELS = 4, 2048
# A window that trails begins with every frame, and needs more samples to outgrow that stretch.
_FEWEST_CENTRED, _FEWEST_TRAILING = 32, 64


class Spacing(Resumable):
    """The step of one run, which its workers and its resumed runs share. 0 is exact."""

    KEPT = ("step",)

    def __init__(self, exact: bool) -> None:
        self.exact, self.step = exact, 0.0 if exact else None


def stride_of(window: int, span: int | None) -> tuple[int, int]:
    """The frames from one sample to the next, and the samples in the window."""
    spare = span // _FEWEST_CENTRED if span else window // _FEWEST_TRAILING
    stride = 1 << max(spare, 1).bit_length() - 1
    return stride, window if stride == 1 else (window // stride - 1) | 1


class Median:
    def __init__(
        self,
        backend: Backend,
        window: int,
        shape: tuple[int, int],
        dtype: np.dtype,
        spacing: Spacing,
        first: int,
        span: int | None = None,
    ) -> None:
        """`first` is the number of the first frame, since all runs must take the same ones.

        `span` is the frames that a centred window will hold before it is used, or else None.
        """
        self._backend, self._form, self._spacing = backend, (shape, dtype), spacing
        self._stride, self._window = (1, window) if spacing.exact else stride_of(window, span)
        self._frame, self._dense = first, 0 if span else self._window
        self._opening: list[Device] = []
        self.samples = 0
        if spacing.step is None:
            finest = float(dtype.kind != "f")
            self._sliding = backend.SlidingMedian(min(window, _OPENING), shape, dtype, finest)
        else:
            self._sliding = backend.SlidingMedian(self._window, shape, dtype, spacing.step)

    def push(self, frame: Device) -> tuple[Device, Device]:
        due = self._frame < self._dense or self._frame % self._stride == 0 or not self.samples
        self._frame += 1
        if not due:
            return self._middles
        if self._spacing.step is None:
            self._opening.append(frame.copy())
            if len(self._opening) == _OPENING:
                self._spacing.step = step = self._step_for_noise()
                self._sliding = self._backend.SlidingMedian(self._window, *self._form, step)
                for earlier in self._opening[:-1]:
                    self._sliding.push(earlier)
                self._opening = []
        self.samples = min(self.samples + 1, self._window)
        self._middles: tuple[Device, Device] = self._sliding.push(frame)
        return self._middles

    def _step_for_noise(self) -> float:
        """By the quietest pair of frames, so that one odd frame does not decide."""
        (shape, dtype), backend, noise = self._form, self._backend, math.inf
        pixels = backend.upload(np.random.default_rng(0).integers(math.prod(shape), size=_PIXELS))
        for earlier, later in zip(self._opening, self._opening[1:], strict=False):
            changes = backend.sample_pixels(later, pixels, earlier)
            noise = min(noise, spread(changes, middle(changes)) / math.sqrt(2) or math.inf)
        if not 1e-30 < noise < 1e30:
            return 0.0
        step = 2.0 ** math.floor(math.log2(noise / 2))
        return step if dtype.kind == "f" else max(step, 1.0)
