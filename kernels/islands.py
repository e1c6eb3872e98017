from typing import Any

import numpy as np

from .memory import download, empty, upload
from .runtime import Kernel

_are_islands = Kernel("islands.cu", "are_islands")


def are_islands(
    frame: Any, background: Any, sign: int, responses: Any, peaks: np.ndarray
) -> np.ndarray:
    islands, images = empty(len(peaks), np.uint8), (frame, background, *frame.shape)
    _are_islands(len(peaks), *images, sign, responses, upload(peaks), len(peaks), islands)
    return download(islands).view(bool)
