from typing import Any

import numpy as np

from gpu_tracker.specs.device import USUAL_THREADS, WARP
from gpu_tracker.specs.spots import BLURRED_ROWS

from ..device.launcher import Kernel
from ..device.memory import empty

_blur_columns = Kernel("spots/scale_space.cu", "blur_columns")
_blur_rows = Kernel("spots/scale_space.cu", "blur_rows")


def gaussian_differences(frame: Any, background: Any, sign: int, taps: Any) -> Any:
    (height, width), scales = frame.shape, len(taps)
    blurred = empty((scales, height, width), np.float32)
    responses = empty((scales - 1, height, width), np.float32)
    tiles = -(-height // BLURRED_ROWS) * -(-width // WARP)
    _blur_columns.blocks(tiles, frame, background, height, width, sign, taps, *taps.shape, blurred)
    _blur_rows.blocks(
        height * -(-width // USUAL_THREADS), blurred, height, width, taps, *taps.shape, responses
    )
    return responses
