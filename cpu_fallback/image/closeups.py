"""Each particle's own pixels: a square of them, and the darkest and brightest."""

import numpy as np

from gpu_tracker.compiled import jit_with_gil
from gpu_tracker.specs.image import GRID


def crops(image: np.ndarray, corners: np.ndarray, side: int) -> np.ndarray:
    cut = np.empty((len(corners), side, side, 3), image.dtype)
    _cut(image.reshape(*image.shape[:2], -1), corners, cut)
    return cut


@jit_with_gil
def _cut(image: np.ndarray, corners: np.ndarray, cut: np.ndarray) -> None:
    height, width, channels = image.shape
    for crop in range(len(corners)):
        for row in range(cut.shape[1]):
            y = min(max(corners[crop, 1] + row, 0), height - 1)
            for column in range(cut.shape[2]):
                x = min(max(corners[crop, 0] + column, 0), width - 1)
                for channel in range(3):
                    cut[crop, row, column, channel] = image[y, x, min(channel, channels - 1)]


@jit_with_gil
def extremes(image: np.ndarray, ellipses: np.ndarray) -> np.ndarray:
    (height, width), found = image.shape, np.empty((len(ellipses), 2), np.float32)
    for index in range(len(ellipses)):
        own, darkest, brightest = ellipses[index], np.float32(np.inf), np.float32(-np.inf)
        for along in range(-GRID, GRID + 1):
            for across in range(-GRID, GRID + 1):
                if along * along + across * across > GRID * GRID:
                    continue
                x = own[0] + (along * own[2] + across * own[4]) / GRID
                y = own[1] + (along * own[3] + across * own[5]) / GRID
                left, top = int(min(max(x, 0), width - 1)), int(min(max(y, 0), height - 1))
                right, bottom = min(left + 1, width - 1), min(top + 1, height - 1)
                light = np.float32(image[top, left]) + np.float32(image[top, right])
                light += np.float32(image[bottom, left]) + np.float32(image[bottom, right])
                darkest, brightest = min(darkest, light), max(brightest, light)
        found[index, 0], found[index, 1] = darkest / 4, brightest / 4
    return found
