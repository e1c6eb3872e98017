from typing import Any

import numpy as np

from .runtime import Kernel, download, empty

_sample_pixels = Kernel("sample.cu", "sample_pixels")


def sample_pixels(image: Any, indices: Any) -> np.ndarray:
    samples = empty(indices.size, np.float32)
    _sample_pixels(indices.size, image, indices, indices.size, samples)
    return download(samples)
