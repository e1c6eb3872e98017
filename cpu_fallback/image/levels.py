"""A frame's level and noise, from a fixed scatter of its pixels."""

import numpy as np

from gpu_tracker.compiled import inline, jit
from gpu_tracker.compiled.robust import middle, ranked, spread


@jit
def differences(frame: np.ndarray, background: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    seen, behind, samples = (
        frame.reshape(-1),
        background.reshape(-1),
        np.empty(len(pixels), np.float32),
    )
    for sample in range(len(pixels)):
        at = np.uint64(pixels[sample])
        samples[sample] = np.float32(seen[at]) - np.float32(behind[at] if len(behind) else 0)
    return samples


@jit
def offset_and_noise(contrast: np.ndarray, young: int) -> tuple[float, float]:
    """`young` is the count of frames in a median so short that it often is the frame, or 0."""
    offset = middle(contrast)
    if young < 2:
        return offset, spread(contrast, offset)
    away = np.empty(len(contrast), np.float32)
    for sample in range(len(contrast)):
        away[sample] = abs(contrast[sample] - offset)
    return offset, 1.4826 * ranked(away, (len(away) - 1) * (young + 1) // (2 * young))


@inline
def finer_noise(contrast: np.ndarray, offset: float, rough: float) -> float:
    """Clipping at three rough deviations gives a finer figure than whole grey levels allow."""
    squares = 0.0
    for value in contrast:
        squares += min(abs(value - offset), 3 * rough) ** 2
    return max(np.sqrt(squares / len(contrast)), rough / 2)
