"""The part of each frame that is searched, and the still pictures that go with it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..config import Settings
from ..config.loading import OPTIONS
from ..errors import InputError
from ..io.images import read_image
from .pixels import as_grey, as_pixels, within_hsv

PICTURES = "mask", "background", "depth_background"
_BAYER = {
    "RGGB": cv2.COLOR_BayerRGGB2RGB,
    "BGGR": cv2.COLOR_BayerBGGR2RGB,
    "GRBG": cv2.COLOR_BayerGRBG2RGB,
    "GBRG": cv2.COLOR_BayerGBRG2RGB,
}


def load_pictures(settings: Settings, given: Mapping[str, Any]) -> dict[str, tuple[Any, str]]:
    """By role, the pictures given as arrays or named in the settings, and what to call each."""
    pictures = {}
    for role in PICTURES:
        picture, name = given.get(role, settings.value(OPTIONS[role])), role.replace("_", " ")
        if isinstance(picture, str | os.PathLike):
            pictures[role] = read_image(Path(picture).expanduser()), f"the {name} {picture}"
        elif picture is not None:
            pictures[role] = picture, f"the {name}"
    return pictures


class View:
    """The part of each frame that is searched. The first frame fixes its size and type."""

    def __init__(self, settings: Settings, first: Any, name: str) -> None:
        self._input = settings.input
        grey = self._searched(self._developed(first, name), name)
        self.frame_shape, self.dtype = grey.shape, grey.dtype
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

    def frame(self, image: Any, name: str) -> tuple[Any, np.ndarray | None]:
        """The image to search, and the whole frame in colour if it has any."""
        plain = not (self._input.roi or self._input.bayer or self._input.hsv_range)
        on_device = hasattr(image, "__cuda_array_interface__")
        if on_device and plain and (image.shape, image.dtype) == (self.shape, self.dtype):
            return image, None
        developed = self._developed(image, name)
        grey = self._cropped(self._searched(developed, name), name)
        if grey.dtype != self.dtype:
            raise InputError(f"{name} is {grey.dtype}, but the frames before it are {self.dtype}")
        return grey, developed if developed.ndim == 3 and developed.shape[2] >= 3 else None

    def cropped(self, image: np.ndarray) -> np.ndarray:
        return image[self._window]

    def grey(self, colour: np.ndarray) -> np.ndarray:
        return self._cropped(as_grey(colour, "the frame"), "the frame")

    def background(self, image: Any, name: str) -> np.ndarray:
        if self._input.bayer and np.ndim(image) == 2 and self.dtype.kind == "u":
            image = np.rint(image).astype(self.dtype)
        grey = self._cropped(self._searched(self._developed(image, name), name), name)
        if grey.dtype == self.dtype or self.dtype.kind == "f":
            return grey.astype(self.dtype, copy=False)
        if grey.min() < 0 or grey.max() > np.iinfo(self.dtype).max:
            raise InputError(f"{name} has values that the {self.dtype} frames cannot have")
        return np.rint(grey).astype(self.dtype)

    def mask(self, picture: tuple[Any, str] | None) -> np.ndarray | None:
        """Non-zero where the picture is, and in the boxes of `input.ignore`."""
        if picture is None and not self._input.ignore:
            return None
        mask = np.zeros(self.shape, np.uint8)
        if picture is not None:
            pixels, name = as_pixels(*picture), picture[1]
            pixels = pixels[..., :3].max(axis=2) if pixels.ndim == 3 else pixels
            mask[self._cropped(as_grey(pixels, name), name) != 0] = 1
        for x, y, across, down in self._input.ignore or ():
            x, y = x - self.origin[0], y - self.origin[1]
            mask[max(y, 0) : max(y + down, 0), max(x, 0) : max(x + across, 0)] = 1
        return mask

    def _developed(self, image: Any, name: str) -> np.ndarray:
        pixels = as_pixels(image, name)
        if self._input.bayer is None:
            return pixels
        if pixels.ndim != 2 or pixels.dtype.kind == "f":
            raise InputError(f"{name} is no raw mosaic of 8 or 16 bits, but input.bayer is set")
        return cv2.cvtColor(pixels, _BAYER[self._input.bayer])

    def _searched(self, pixels: np.ndarray, name: str) -> np.ndarray:
        if self._input.hsv_range is None:
            return as_grey(pixels, name, self._input.channel)
        if pixels.ndim != 3 or pixels.shape[2] < 3:
            raise InputError(f"{name} has no colour, which input.hsv_range needs")
        return within_hsv(pixels[..., :3], *self._input.hsv_range)

    def _cropped(self, grey: np.ndarray, name: str) -> np.ndarray:
        if grey.shape != self.frame_shape:
            sizes = ["{1}×{0}".format(*shape) for shape in (grey.shape, self.frame_shape)]
            raise InputError(f"{name} is {sizes[0]}, but the first frame is {sizes[1]}")
        return np.ascontiguousarray(grey[self._window])
