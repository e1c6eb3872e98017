from functools import cache
from typing import Any

import numpy as np

from .memory import empty, upload
from .runtime import BLOCK, Kernel

_disc_extreme = Kernel("morphology.cu", "disc_extreme")


@cache
def half_chords(radius: float) -> Any:
    return upload(np.sqrt(int(radius**2) - np.arange(int(radius) + 1) ** 2).astype(np.int32))


def disc_extreme(image: Any, radius: float, highest: bool) -> Any:
    (height, width), out = image.shape, empty(image.shape, image.dtype)
    threads = height * -(-width // BLOCK) * BLOCK
    _disc_extreme(threads, image, height, width, half_chords(radius), int(radius), highest, out)
    return out
