"""Hot operations that are useful on their own. Arrays go in and come out as NumPy's."""

import math
from typing import Any

import numpy as np

from .backend import Backend, Window, on_host, pick_backend
from .config import load_settings
from .errors import InputError
from .frames.background import checked_window
from .frames.pixels import as_pixels, holder_of
from .support.exclusive import Exclusive, exclusive
from .support.signals import uninterrupted

__all__ = ["SlidingMedian", "dbscan"]


class SlidingMedian(Exclusive):
    """The exact median of each pixel over the last `window` frames.

    Frames may be on a GPU. With `on_device`, the CUDA back end gives CuPy arrays.
    """

    def __init__(
        self, window: int = 151, backend: str = "auto", *, on_device: bool = False
    ) -> None:
        super().__init__()
        self._on_device = on_device
        self._settings = load_settings(settings={"background.window": window}, backend=backend)
        self._backend = pick_backend(backend)
        self._median: Window | None = None

    @exclusive
    def push(self, frame: Any) -> np.ndarray:
        """Add a frame and get `np.median` of those in the window.

        An odd count gives the frame's own type (uint8, uint16, or else float32). An even count
        gives the mean of the two middle samples, as float32.
        """
        self._require_whole()
        pixels = as_pixels(frame, "the frame", self._backend)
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
        median = lower if lower is upper else self._backend.midway(lower, upper)
        return _handed_over(median, self._backend, self._on_device)


@uninterrupted
def dbscan(
    points: Any,
    eps: float,
    min_samples: int,
    offsets: Any = None,
    backend: str = "auto",
    *,
    on_device: bool = False,
) -> np.ndarray:
    """Cluster (n, 2) or (n, 3) points exactly as scikit-learn does. -1 is noise.

    `offsets`, such as `[0, 120, 500]`, split the points into clouds. Each is clustered alone, and
    its labels count from 0. Points may be on a GPU, and with `on_device` the CUDA back end leaves
    the labels there.
    """
    load_settings(backend=backend)
    chosen = pick_backend(backend)
    array = chosen.upload(points) if holder_of(points, chosen).NAME == "cuda" else on_host(points)
    array = array if array.dtype == float else array.astype(float)
    array = array.reshape(0, 2) if array.size == 0 else array
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(f"points need the shape (n, 2) or (n, 3), not {array.shape}")
    if not (0 < eps < math.inf and 1 <= min_samples < 2**31 and min_samples == int(min_samples)):
        raise InputError(f"eps and min_samples must be positive, not {eps} and {min_samples}")
    cuts = np.asarray([] if offsets is None else offsets).astype(np.int64)
    cuts = np.concatenate([[0], cuts.ravel(), [len(array)]])
    if (np.diff(cuts) < 0).any():
        raise InputError(f"offsets must rise from 0 to at most {len(array)}")
    try:
        labels = chosen.dbscan(chosen.upload(array), np.unique(cuts), float(eps), int(min_samples))
    except FloatingPointError as row:
        raise InputError(f"row {row} of the points is not finite") from None
    return _handed_over(labels, chosen, on_device)


def _handed_over(result: Any, backend: Backend, on_device: bool) -> np.ndarray:
    """Complete, so that the caller may read it and overwrite the input on any stream."""
    if not on_device:
        return backend.download(result)
    backend.synchronise()
    return result
