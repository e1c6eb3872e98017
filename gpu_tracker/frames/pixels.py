"""From whatever a camera or file gives to the grey images that the back ends take."""

from typing import Any

import cv2
import numpy as np

from ..errors import InputError
from ..support.compiled import on_host

_CHANNELS = {"red": 0, "green": 1, "blue": 2}


def as_pixels(image: Any, name: str) -> np.ndarray:
    """The image as uint8, uint16 or float32, whichever holds its values."""
    pixels = on_host(image)
    if pixels.dtype.kind not in "buif" or pixels.size == 0:
        raise InputError(f"{name} is not an image: it holds {pixels.size} of {pixels.dtype}")
    if pixels.dtype.kind in "bu" and pixels.dtype.itemsize <= 2:
        return pixels.astype(f"u{pixels.dtype.itemsize}", copy=False)
    with np.errstate(over="ignore"):
        pixels = pixels.astype(np.float32, copy=False)
    if not np.isfinite(pixels).all():
        row, column = (*np.argwhere(~np.isfinite(np.atleast_2d(pixels)))[0],)[:2]
        raise InputError(f"{name} has NaN or inf at x={column}, y={row}")
    return pixels


def as_grey(image: Any, name: str, channel: str = "grey") -> np.ndarray:
    pixels = as_pixels(image, name)
    if pixels.ndim == 2:
        return pixels
    if pixels.ndim != 3 or pixels.shape[2] > 4:
        raise InputError(f"{name} has shape {pixels.shape}, and a frame is (rows, columns[, 3])")
    if pixels.shape[2] < 3:
        return pixels[..., 0]
    if channel in _CHANNELS:
        return pixels[..., _CHANNELS[channel]]
    return cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY if pixels.shape[2] == 3 else cv2.COLOR_RGBA2GRAY)


def within_hsv(rgb: np.ndarray, low: tuple[float, ...], high: tuple[float, ...]) -> np.ndarray:
    """255 inside the range. Hues are in degrees, and pass through red if the first is larger."""
    if rgb.dtype == np.uint8:
        hsv, scale = cv2.cvtColor(rgb, cv2.COLOR_RGB2HSV), np.array([0.5, 255, 255])
    else:
        top = 65535 if rgb.dtype == np.uint16 else 1
        hsv, scale = (
            cv2.cvtColor(rgb.astype(np.float32), cv2.COLOR_RGB2HSV),
            np.array([1.0, 1, top]),
        )
    spans = [(low[0], high[0])] if low[0] <= high[0] else [(low[0], 360), (0, high[0])]
    masks = [
        cv2.inRange(hsv, scale * (first, *low[1:]), scale * (last, *high[1:]))
        for first, last in spans
    ]
    return cv2.bitwise_or(masks[0], masks[-1])
