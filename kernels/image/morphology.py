from typing import Any

import numpy as np

from gpu_tracker.specs.image import STAGED_RADIUS, TILE_ACROSS, TILE_DOWN, WIDEST_RADIUS

from ..device.launcher import Kernel
from ..device.memory import empty, upload

_disc_extreme = Kernel("image/morphology.cu", "disc_extreme")


def half_chords(radius: float) -> Any:
    return upload(np.sqrt(int(radius**2) - np.arange(int(radius) + 1) ** 2).astype(np.int32))


def disc_extreme(image: Any, radius: float, highest: bool) -> Any:
    return disc_extreme_on(image, half_chords(radius), highest)


def disc_extreme_on(image: Any, chords: Any, highest: bool) -> Any:
    (height, width), out, radius = image.shape, empty(image.shape, image.dtype), len(chords) - 1
    if radius > WIDEST_RADIUS:
        raise ValueError(f"a disc's radius may be {WIDEST_RADIUS} pixels at most, not {radius}")
    tiles = -(-width // TILE_ACROSS) * (
        -(-height // TILE_DOWN) if radius <= STAGED_RADIUS else height
    )
    _disc_extreme.blocks(tiles, image, height, width, chords, radius, highest, out)
    return out
