"""From whatever a camera or file gives to the grey images that the back ends take."""

import os
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from .config import Settings
from .errors import InputError
from .io.images import read_image

_CHANNELS = {"red": 0, "green": 1, "blue": 2}


def as_pixels(image: Any, name: str) -> np.ndarray:
    """The image as uint8, uint16 or float32, whichever holds its values."""
    pixels = np.asarray(image)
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


def load_picture(given: Any, role: str) -> tuple[Any, str]:
    """A picture given as an array or a path, and what to call it in a message."""
    if isinstance(given, str | os.PathLike):
        return read_image(Path(given).expanduser()), f"the {role} {given}"
    return given, f"the {role}"


class View:
    """The part of each frame that is searched. The first frame fixes its size and type."""

    def __init__(self, settings: Settings, first: Any, name: str) -> None:
        self._channel = settings.input.channel
        grey = as_grey(first, name, self._channel)
        self._frame_shape, self.dtype = grey.shape, grey.dtype
        height, width = grey.shape
        if grey.size > settings.limits.frame_pixels:
            raise InputError(f"{name} is {width}×{height}, more than limits.frame_pixels allows")
        x, y, across, down = settings.input.roi or (0, 0, width, height)
        if min(x, y) < 0 or min(across, down) < 1 or x + across > width or y + down > height:
            raise InputError(
                f"input.roi [x, y, width, height] = {[x, y, across, down]} does not lie inside "
                f"{name}, which is {width}×{height}"
            )
        self.origin, self.shape = (x, y), (down, across)
        self._window = slice(y, y + down), slice(x, x + across)

    def frame(self, image: Any, name: str) -> np.ndarray:
        grey = self._cropped(as_grey(image, name, self._channel), name)
        if grey.dtype != self.dtype:
            raise InputError(f"{name} is {grey.dtype}, but the frames before it are {self.dtype}")
        return grey

    def background(self, image: Any, name: str) -> np.ndarray:
        grey = self._cropped(as_grey(image, name, self._channel), name)
        if grey.dtype == self.dtype or self.dtype.kind == "f":
            return grey.astype(self.dtype, copy=False)
        if grey.min() < 0 or grey.max() > np.iinfo(self.dtype).max:
            raise InputError(f"{name} has values that the {self.dtype} frames cannot have")
        return np.rint(grey).astype(self.dtype)

    def mask(self, image: Any, name: str) -> np.ndarray:
        pixels = as_pixels(image, name)
        if pixels.ndim == 3:
            pixels = pixels[..., :3].max(axis=2)
        return (self._cropped(as_grey(pixels, name), name) != 0).astype(np.uint8)

    def _cropped(self, grey: np.ndarray, name: str) -> np.ndarray:
        if grey.shape != self._frame_shape:
            sizes = ["{1}×{0}".format(*shape) for shape in (grey.shape, self._frame_shape)]
            raise InputError(f"{name} is {sizes[0]}, but the first frame is {sizes[1]}")
        return np.ascontiguousarray(grey[self._window])
