from typing import Any

import numpy as np

from gpu_tracker.specs.image import DRAINS

from ..device.launcher import Kernel
from ..device.memory import empty

_drain_lines = Kernel("image/holes.cu", "drain_lines")


def fill_holes(image: Any, level: Any, floor: float) -> Any:
    (height, width), water = image.shape, empty(image.shape, np.float32)
    for drain in range(DRAINS):
        _drain_lines(height, image, level, floor, height, width, 1, width, drain == 0, water)
        _drain_lines(width, image, level, floor, width, height, width, 1, False, water)
    return water
