"""Whether a peak is an island, or lies on a ridge or at the edge of a plateau.

Nearly every ray from a particle falls at once, so a search stops at the first fall.
"""

import numpy as np

from gpu_tracker.compiled import inline, jit
from gpu_tracker.specs.spots import COLUMN, LEVEL, PLATEAU, RAYS, REACH, RIDGE, ROW, STEPS

_ACROSS = np.cos(np.arange(RAYS) * 2 * np.pi / RAYS).round(4).astype(np.float32)
_DOWN = np.roll(_ACROSS, RAYS // 4)


def are_islands(
    frame: np.ndarray, background: np.ndarray, sign: int, responses: np.ndarray, peaks: np.ndarray
) -> np.ndarray:
    return _islands((frame, background, np.float32(sign)), responses, peaks)


@inline
def _along(image: np.ndarray, peak: np.ndarray, ray: int, out: float) -> tuple[np.uint64, ...]:
    """The nearest pixel, so far out along a ray."""
    (height, width), far = image.shape, np.float32(out)
    row = min(max(int(peak[ROW] + _DOWN[ray] * far + np.float32(0.5)), 0), height - 1)
    column = min(max(int(peak[COLUMN] + _ACROSS[ray] * far + np.float32(0.5)), 0), width - 1)
    return np.uint64(row), np.uint64(column)


@inline
def _contrast(scene: tuple, peak: np.ndarray, ray: int, out: float) -> np.float32:
    frame, background, sign = scene
    at = _along(frame, peak, ray, out)
    return sign * (np.float32(frame[at]) - np.float32(background[at]))


@inline
def _stays_high(scene: tuple, peak: np.ndarray, ray: int, level: float) -> bool:
    before = _contrast(scene, peak, ray, peak[REACH])
    for step in range(1, STEPS):
        here = _contrast(scene, peak, ray, peak[REACH] * np.float32(1 + 0.5 * step))
        if before + here <= level + level:
            return False
        before = here
    return True


@inline
def _on_a_plateau(scene: tuple, peak: np.ndarray) -> bool:
    top = rim = np.float32(0)
    out = min(np.float32(0.2) * peak[REACH], np.float32(1))
    for ray in range(0, RAYS, RAYS // 4):
        top += _contrast(scene, peak, ray, out)
        rim += _contrast(scene, peak, ray, peak[REACH] * np.float32(0.5))
    level = max(top, rim) * np.float32(0.25) - peak[PLATEAU]
    for ray in range(0, RAYS, 3):  # any three neighbours hold one of these
        if _stays_high(scene, peak, ray, level):
            run = 0
            for near in range(ray - 2, ray + 3):
                run = run + 1 if _stays_high(scene, peak, near % RAYS, level) else 0
                if run == 3:
                    return True
    return False


@inline
def _on_a_ridge(response: np.ndarray, peak: np.ndarray) -> bool:
    level = response[_along(response, peak, 0, 0.0)] - peak[RIDGE]
    far, near = peak[REACH], peak[REACH] * np.float32(0.7)
    for ray in range(RAYS // 2):
        if (
            response[_along(response, peak, ray, far)] > level
            and response[_along(response, peak, ray, near)] > level
            and response[_along(response, peak, ray + RAYS // 2, far)] > level
            and response[_along(response, peak, ray + RAYS // 2, near)] > level
        ):
            return True
    return False


@jit
def _islands(scene: tuple, responses: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    islands = np.empty(len(peaks), np.bool_)
    for number, peak in enumerate(peaks):
        response = responses[np.uint64(peak[LEVEL])]
        islands[number] = not (_on_a_ridge(response, peak) or _on_a_plateau(scene, peak))
    return islands
