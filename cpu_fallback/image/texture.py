"""How far each pixel deviates from its level, either way, which makes a mottled body solid."""

import numpy as np

from gpu_tracker.compiled import jit


def deviations(
    frame: np.ndarray, background: np.ndarray, level: np.ndarray, most: float
) -> np.ndarray:
    return _deviations(frame, background, level, np.float32(most))


@jit
def _deviations(
    frame: np.ndarray, background: np.ndarray, level: np.ndarray, most: float
) -> np.ndarray:
    deviation = np.empty(frame.shape, np.float32)
    for y in range(frame.shape[0]):
        for x in range(frame.shape[1]):
            contrast = np.float32(frame[y, x]) - np.float32(background[y, x])
            deviation[y, x] = min(abs(contrast - level[y, x]), most)
    return deviation
