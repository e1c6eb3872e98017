from typing import Any

import numpy as np

from .memory import upload, zeros
from .runtime import Kernel

ACROSS = 4
_gather_tiles = Kernel("tiles.cu", "gather_tiles")


def gather_tiles(frame: Any, background: Any, corners: np.ndarray, side: int) -> Any:
    atlas = zeros((-(-len(corners) // ACROSS) * side, ACROSS * side), np.float32)
    _gather_tiles(
        atlas.size, frame, background, *frame.shape, upload(corners), len(corners), side, atlas
    )
    return atlas
