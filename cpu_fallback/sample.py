"""A few pixels of an image, from which the host estimates its level and noise."""

import numpy as np


def sample_pixels(image: np.ndarray, indices: np.ndarray) -> np.ndarray:
    return image.take(indices).astype(np.float32)
