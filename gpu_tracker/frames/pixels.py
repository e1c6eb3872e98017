"""From whatever a camera or file gives to the grey images that the back ends take."""

from typing import Any

import numpy as np

from ..backend import Backend, on_device, on_host, pick_backend
from ..errors import InputError

_CHANNELS = {"red": 0, "green": 1, "blue": 2}


def holder_of(array: Any, backend: Backend | None) -> Backend:
    """What works on an array where it is. Without a CUDA back end, it comes to the host."""
    return (
        backend if backend and backend.NAME == "cuda" and on_device(array) else pick_backend("cpu")
    )


def as_pixels(image: Any, name: str, backend: Backend | None = None) -> Any:
    """The image as uint8, uint16 or float32, whichever holds its values."""
    holder = holder_of(image, backend)
    try:
        pixels = holder.upload(image) if holder.NAME == "cuda" else on_host(image)
    except ImportError:
        raise InputError(f"{name} is on a GPU, and CuPy is needed to read it there") from None
    kind, size = pixels.dtype.kind, pixels.dtype.itemsize
    if kind not in "buif" or pixels.size == 0:
        raise InputError(f"{name} is not an image: it holds {pixels.size} of {pixels.dtype}")
    dtype = np.dtype(f"u{size}" if kind in "bu" and size <= 2 else np.float32)
    if pixels.dtype != dtype:
        with np.errstate(over="ignore"):
            pixels = pixels.astype(dtype)
    if kind == "f" and (fault := holder.first_not_finite(pixels)) >= 0:
        row, column = np.unravel_index(fault, (1, 1, *pixels.shape)[min(pixels.ndim, 2) :])[:2]
        raise InputError(f"{name} has NaN or inf at x={column}, y={row}")
    return pixels


def channel_of(pixels: Any, name: str, channel: str = "grey") -> int:
    """The one to search, or -1 for a mix of three."""
    if pixels.ndim != 2 and (pixels.ndim != 3 or pixels.shape[2] > 4):
        raise InputError(f"{name} has shape {pixels.shape}, and a frame is (rows, columns[, 3])")
    return _CHANNELS.get(channel, -1) if has_colour(pixels) else 0


def has_colour(pixels: Any) -> bool:
    return pixels.ndim == 3 and pixels.shape[2] >= 3


def as_grey(image: Any, name: str) -> np.ndarray:
    pixels = as_pixels(image, name)
    channel = channel_of(pixels, name)
    return pick_backend("cpu").to_grey(pixels, (0, 0, pixels.shape[1], len(pixels)), channel)


def hsv_bounds(hsv_range: Any, dtype: np.dtype) -> np.ndarray:
    """From degrees and shares to OpenCV's own units for this type."""
    if dtype == np.uint8:
        return np.rint(np.multiply(hsv_range, (0.5, 255, 255)))
    return np.multiply(hsv_range, (1.0, 1, 65535 if dtype == np.uint16 else 1))
