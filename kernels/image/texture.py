from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import empty

_deviations = Kernel("image/texture.cu", "deviations")


def deviations(frame: Any, background: Any, level: Any, most: float) -> Any:
    deviation = empty(frame.shape, np.float32)
    _deviations(frame.size, frame, background, level, most, frame.size, deviation)
    return deviation
