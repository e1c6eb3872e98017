"""The median, a quantile, the mean, the previous frame, a given image, or nothing."""

from typing import NamedTuple

import numpy as np

from ..backend import Backend, Device
from ..config import Settings
from ..errors import InputError
from .median import Median, Spacing
from .quantile import RunningQuantile

_GROWN = 8  # frames


class Background(NamedTuple):
    """An even count has two middle samples. The one farther from the particles has fewer ghosts."""

    lower: Device
    upper: Device
    samples: int = 0
    """The frames in a median, of which this is one."""
    ready: bool = True
    """False while a window has too few frames to show the empty scene."""

    @property
    def young(self) -> int:
        """The frames in a median so short that it has much of this one's own noise, or 0."""
        return self.samples if self.samples < _GROWN else 0

    def behind(self, sign: int) -> Device:
        return self.lower if sign > 0 else self.upper


class BackgroundModel:
    def __init__(
        self,
        settings: Settings,
        backend: Backend,
        shape: tuple[int, int],
        dtype: np.dtype,
        image: np.ndarray | None,
        spacing: Spacing,
        first: int,
        span: int | None = None,
    ) -> None:
        method = settings.background.method
        self._method: str = method
        self._pushed, self._window = 0, 2 if method == "previous" else 0
        self.still: Device = None
        if (quantile := settings.background.over_all) is not None and image is None:
            self._method, self._window, self._backend = "quantile", _GROWN, backend
            self._quantile = RunningQuantile(quantile)
        elif quantile is not None and image is not None:
            self._method, self.still = "image", backend.upload(image)
        elif method in ("median", "mean"):
            self._window = settings.background.window
            checked_window(self._window, shape, dtype, settings.limits.window_gb)
            if method == "median":
                self._median = Median(backend, self._window, shape, dtype, spacing, first, span)
            else:
                self._mean = backend.SlidingMean(self._window, shape, dtype)
        elif method == "image":
            if image is None:
                raise InputError("background.method is 'image': name one with --background")
            self.still = backend.upload(image.copy())
        elif method == "none":
            self.still = backend.zeros(shape, dtype)
        elif settings.detect.polarity == "auto":
            raise InputError(
                "against the previous frame every particle leaves a twin of the other polarity: "
                "give --dark or --bright"
            )

    def push(self, frame: Device) -> Background:
        self._pushed += 1
        ready = self._pushed >= min(self._window, _GROWN)
        if self._method == "median":
            lower, upper = self._median.push(frame)
            return Background(lower, upper, self._median.samples, ready)
        if self._method == "quantile" and self._quantile.wants_next():
            self.still = self._backend.upload(self._quantile.push(self._backend.download(frame)))
        image = self.still
        if self._method == "mean":
            image = self._mean.push(frame)
        elif self._method == "previous":
            image, self.still = frame if image is None else image, frame.copy()
        return Background(image, image, 0, ready)


def checked_window(window: int, shape: tuple[int, ...], dtype: np.dtype, limit_gb: float) -> None:
    needed = window * float(np.prod(shape)) * dtype.itemsize / 1e9
    if needed > limit_gb:
        raise InputError(
            f"a window of {window} frames needs {needed:.1f} GB. Shorten background.window, set "
            f"input.roi, or raise limits.window_gb from {limit_gb:g}."
        )
