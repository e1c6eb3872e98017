"""The part of each frame that is searched, and the still pictures that go with it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..backend import Backend
from ..config import Settings
from ..config.loading import OPTIONS
from ..errors import InputError
from ..io.recordings.images import read_image, read_mask
from ..io.recordings.stacks import check_size
from .pixels import as_grey, as_pixels, channel_of, has_colour, holder_of, hsv_bounds

PICTURES = "mask", "background", "depth_background"


def load_pictures(settings: Settings, given: Mapping[str, Any]) -> dict[str, tuple[Any, str]]:
    """By role, the pictures given as arrays or named in the settings, and what to call each."""
    pictures = {}
    for role in PICTURES:
        picture, name = given.get(role, settings.value(OPTIONS[role])), role.replace("_", " ")
        if isinstance(picture, str | os.PathLike):
            pictures[role] = (
                (read_mask if role == "mask" else read_image)(Path(picture).expanduser()),
                f"the {name} {picture}",
            )
        elif picture is not None:
            pictures[role] = picture, f"the {name}"
    return pictures


class View:
    """The part of each frame that is searched. The first frame fixes its size and type."""

    def __init__(
        self, settings: Settings, first: Any, name: str, backend: Backend | None = None
    ) -> None:
        """With a CUDA `backend`, frames that are on the device stay there."""
        self._input, self._backend = settings.input, backend
        pixels = as_pixels(first, name, backend)
        check_size(pixels, settings.limits.frame_pixels, name)
        channel_of(pixels, name)
        self.frame_shape = height, width = pixels.shape[:2]
        self.dtype = np.dtype(np.uint8) if settings.input.hsv_range else pixels.dtype
        x, y, across, down = settings.input.roi or (0, 0, width, height)
        if min(x, y) < 0 or min(across, down) < 1 or x + across > width or y + down > height:
            raise InputError(
                f"input.roi [x, y, width, height] = {[x, y, across, down]} does not lie inside "
                f"{name}, which is {width}×{height}"
            )
        self.origin, self.shape = (x, y), (down, across)
        self._box, self.is_mosaic = (x, y, across, down), settings.input.bayer is not None

    def frame(self, image: Any, name: str) -> tuple[Any, Any]:
        """The image to search, and the whole frame in colour if it has any."""
        developed = self._developed(image, name)
        grey = self._searched(developed, name)
        if grey.dtype != self.dtype:
            raise InputError(f"{name} is {grey.dtype}, but the frames before it are {self.dtype}")
        return grey, developed if has_colour(developed) else None

    def cropped(self, image: Any) -> Any:
        (left, top), (height, width) = self.origin, self.shape
        if self.shape == self.frame_shape:
            return image
        return image[top : top + height, left : left + width]

    def grey(self, colour: Any) -> Any:
        return holder_of(colour, self._backend).to_grey(colour, self._box, -1)

    def background(self, image: Any, name: str) -> np.ndarray:
        image = as_pixels(image, name)
        if self._input.bayer and image.ndim == 2 and self.dtype.kind == "u":
            image = np.rint(image).astype(self.dtype)
        grey = self._searched(self._developed(image, name), name)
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
            mask[self.cropped(self._checked(as_grey(pixels, name), name)) != 0] = 1
        for x, y, across, down in self._input.ignore or ():
            x, y = x - self.origin[0], y - self.origin[1]
            mask[max(y, 0) : max(y + down, 0), max(x, 0) : max(x + across, 0)] = 1
        return mask

    def _developed(self, image: Any, name: str) -> Any:
        pixels = as_pixels(image, name, self._backend)
        if self._input.bayer is None:
            return pixels
        if pixels.ndim != 2 or pixels.dtype.kind == "f" or min(pixels.shape) < 3:
            raise InputError(f"{name} is no raw mosaic of 8 or 16 bits, but input.bayer is set")
        return holder_of(pixels, self._backend).demosaic(pixels, self._input.bayer)

    def _searched(self, pixels: Any, name: str) -> Any:
        channel, holder = (
            channel_of(pixels, name, self._input.channel),
            holder_of(pixels, self._backend),
        )
        if self._input.hsv_range is None:
            return holder.to_grey(self._checked(pixels, name), self._box, channel)
        if not has_colour(pixels):
            raise InputError(f"{name} has no colour, which input.hsv_range needs")
        bounds = hsv_bounds(self._input.hsv_range, pixels.dtype)
        return holder.within_hsv(self._checked(pixels, name), self._box, bounds)

    def _checked(self, pixels: Any, name: str) -> Any:
        if pixels.shape[:2] != self.frame_shape:
            sizes = ["{1}×{0}".format(*shape) for shape in (pixels.shape, self.frame_shape)]
            raise InputError(f"{name} is {sizes[0]}, but the first frame is {sizes[1]}")
        return pixels
