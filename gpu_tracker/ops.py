"""Hot operations that are useful on their own. Arrays go in and come out as NumPy's."""

from typing import Any

import numpy as np

from .backends import Window, pick_backend
from .background import checked_window
from .config import load_settings
from .errors import InputError
from .pixels import as_pixels

__all__ = ["SlidingMedian"]


class SlidingMedian:
    """The exact median of each pixel over the last `window` frames."""

    def __init__(self, window: int = 151, backend: str = "auto") -> None:
        self._settings = load_settings(settings={"background.window": window}, backend=backend)
        self._backend = pick_backend(backend)
        self._median: Window | None = None

    def push(self, frame: Any) -> np.ndarray:
        """Add a frame and get `np.median` of those in the window.

        An odd count gives the frame's own type (uint8, uint16, or else float32). An even count
        gives the mean of the two middle samples, as float32.
        """
        pixels = as_pixels(frame, "the frame")
        if self._median is None:
            self._form = pixels.shape, pixels.dtype
            window = self._settings.background.window
            checked_window(window, *self._form, self._settings.limits.window_gb)
            self._median = self._backend.SlidingMedian(window, *self._form)
        if (pixels.shape, pixels.dtype) != self._form:
            raise InputError(
                "the frame is {} {}, but those before it are {} {}".format(
                    pixels.shape, pixels.dtype, *self._form
                )
            )
        lower, upper = self._median.push(self._backend.upload(pixels))
        if lower is upper:
            return self._backend.download(lower)
        return (
            self._backend.download(lower).astype(np.float32) + self._backend.download(upper)
        ) / 2
