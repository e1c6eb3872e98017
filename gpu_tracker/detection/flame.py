"""The flame in the burner's box, where nothing is to be detected."""

from typing import NamedTuple

import cv2
import numpy as np

from ..backend import Device
from ..errors import InputError
from .base import Scene

_STEP = 3  # pixels between samples
_SPECK, _WITH_MARGIN = np.ones((3, 3)), np.ones((9, 9))


class Flame(NamedTuple):
    burning: np.ndarray
    rows: range
    columns: range

    def covers(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        covered = (y >= self.rows.start) & (y < self.rows.stop)
        covered &= (x >= self.columns.start) & (x < self.columns.stop)
        y, x = y[covered] - self.rows.start, x[covered] - self.columns.start
        covered[covered] = self.burning[y // _STEP, x // _STEP] > 0
        return covered


class Burner:
    def __init__(self, scene: Scene) -> None:
        (height, width), box = scene.shape, scene.settings.kiln.burner or (0, 0, 0, 0)
        x, y = np.subtract(box[:2], (scene.settings.input.roi or (0, 0))[:2]).tolist()
        self._rows = range(max(y, 0), min(y + box[3], height), _STEP)
        self._columns = range(max(x, 0), min(x + box[2], width), _STEP)
        if not (self._rows and self._columns):
            raise InputError(f"kiln.burner {box} lies outside the frame")
        rows, columns = (
            np.minimum(np.array(each) + _STEP // 2, each.stop - 1)
            for each in (self._rows, self._columns)
        )
        self._backend = scene.backend
        self._pixels = scene.backend.upload((rows[:, None] * width + columns).ravel())

    def flame(self, frame: Device, noise: float) -> Flame:
        grey = self._backend.sample_pixels(frame, self._pixels).reshape(len(self._rows), -1)
        levels = cv2.normalize(grey, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
        bright = cv2.threshold(levels, 0, 1, cv2.THRESH_BINARY | cv2.THRESH_OTSU)[1]
        # Otsu splits any picture in two, also one with no flame in it.
        bright *= cv2.mean(grey, bright)[0] - cv2.mean(grey, 1 - bright)[0] > 12 * noise
        return Flame(cv2.dilate(cv2.erode(bright, _SPECK), _WITH_MARGIN), self._rows, self._columns)
