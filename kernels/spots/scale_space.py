from typing import Any

import numpy as np

from ..device.launcher import BLOCK, WARP, Kernel
from ..device.memory import empty

_blur_columns = Kernel("spots/scale_space.cu", "blur_columns")
_blur_rows = Kernel("spots/scale_space.cu", "blur_rows")
_DOWN = 64


def gaussian_differences(frame: Any, background: Any, sign: int, taps: Any) -> Any:
    (height, width), scales = frame.shape, len(taps)
    blurred = empty((scales, height, width), np.float32)
    responses = empty((scales - 1, height, width), np.float32)
    tiles = -(-height // _DOWN) * -(-width // WARP)
    _blur_columns.blocks(tiles, frame, background, height, width, sign, taps, *taps.shape, blurred)
    _blur_rows.blocks(
        height * -(-width // BLOCK), blurred, height, width, taps, *taps.shape, responses
    )
    return responses
