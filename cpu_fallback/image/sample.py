"""A few pixels of an image, from which the host estimates its level and noise."""

import numpy as np

from gpu_tracker.compiled import jit_with_gil


def sample_pixels(
    image: np.ndarray, indices: np.ndarray, minus: np.ndarray | None = None
) -> np.ndarray:
    flat = image.reshape(-1)
    return _sample(flat, flat[:0] if minus is None else minus.reshape(-1), indices)


@jit_with_gil
def _sample(image: np.ndarray, minus: np.ndarray, indices: np.ndarray) -> np.ndarray:
    samples = np.empty(len(indices), np.float32)
    for sample in range(len(indices)):
        at = np.uint64(indices[sample])
        samples[sample] = np.float32(image[at]) - np.float32(minus[at] if len(minus) else 0)
    return samples
