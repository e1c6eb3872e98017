from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import empty, upload

_disc_extreme = Kernel("image/morphology.cu", "disc_extreme")
_ACROSS, _DOWN, _STAGED, _WIDEST = 64, 16, 24, 768


def half_chords(radius: float) -> Any:
    return upload(np.sqrt(int(radius**2) - np.arange(int(radius) + 1) ** 2).astype(np.int32))


def disc_extreme(image: Any, radius: float, highest: bool) -> Any:
    return disc_extreme_on(image, half_chords(radius), highest)


def disc_extreme_on(image: Any, chords: Any, highest: bool) -> Any:
    (height, width), out, radius = image.shape, empty(image.shape, image.dtype), len(chords) - 1
    if radius > _WIDEST:
        raise ValueError(f"a disc's radius may be {_WIDEST} pixels at most, not {radius}")
    tiles = -(-width // _ACROSS) * (-(-height // _DOWN) if radius <= _STAGED else height)
    _disc_extreme.blocks(tiles, image, height, width, chords, radius, highest, out)
    return out
