"""Holes filled up to the lowest point of their rim, by grey reconstruction from the edges."""

import numpy as np

from gpu_tracker.compiled import jit
from gpu_tracker.specs.image import DRAINS


def fill_holes(image: np.ndarray, level: np.ndarray, floor: float) -> np.ndarray:
    return _filled(image, level, np.float32(floor))


@jit
def _filled(image: np.ndarray, level: np.ndarray, floor: float) -> np.ndarray:
    """All is flooded, and then drains along the rows and the columns in turn."""
    height, width = image.shape
    ground, water = np.empty_like(image), np.empty_like(image)
    for y in range(height):
        for x in range(width):
            ground[y, x], water[y, x] = max(image[y, x] - level[y, x], floor), np.inf
    for _ in range(DRAINS):
        for y in range(height):
            low, high = ground[y], water[y]
            from_left = from_right = floor
            for x in range(np.uint64(width)):
                high[x] = from_left = max(low[x], min(high[x], from_left))
                back = np.uint64(width - 1) - x
                high[back] = from_right = max(low[back], min(high[back], from_right))
        for step in 1, -1:
            before = np.full(width, floor, np.float32)
            for y in range(height) if step > 0 else range(height - 1, -1, -1):
                low, high = ground[y], water[y]
                for x in range(width):
                    high[x] = before[x] = max(low[x], min(high[x], before[x]))
    return water
