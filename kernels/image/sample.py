from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import download, empty

_sample_pixels = Kernel("image/sample.cu", "sample_pixels")


def sample_pixels(image: Any, indices: Any, minus: Any | None = None) -> np.ndarray:
    samples = empty(indices.size, np.float32)
    _sample_pixels(indices.size, image, minus, indices, indices.size, samples)
    return download(samples)
