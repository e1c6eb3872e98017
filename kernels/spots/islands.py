from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import download, empty, upload

_are_islands = Kernel("spots/islands.cu", "are_islands")


def are_islands(
    frame: Any, background: Any, sign: int, responses: Any, peaks: np.ndarray
) -> np.ndarray:
    islands, images = empty(len(peaks), np.uint8), (frame, background, *frame.shape)
    _are_islands(len(peaks), *images, sign, responses, upload(peaks), len(peaks), islands)
    return download(islands).view(bool)
