"""The noise at each place of a frame, on the host. `compiled/noise.py` has the method."""

import numpy as np

from ..backend import Device
from ..compiled import noise
from ..specs.image import CELL
from .base import Scene


def lag_for(sigma: float) -> int:
    """Noise is measured just under the scale `sigma`, since compression smooths finer noise."""
    return 1 if sigma < 4.5 else 2


class LocalNoise:
    def __init__(self, scene: Scene, frame: Device, background: Device, sigma: float) -> None:
        cells = scene.backend.cell_statistics(frame, background, CELL, lag_for(sigma))
        (self.levels, self._roughness), self._width = cells, frame.shape[1]
        bounds = frame.dtype.kind == "f", scene.most_noise
        self.cells, self.least, self.usual = noise.local_noise(cells, *bounds)

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        places = (np.array([y, x]) / CELL).astype(int)
        return self.cells.take(np.ravel_multi_index(tuple(places), self.cells.shape, "clip"))

    def excess(self, samples: np.ndarray, pixels: np.ndarray, gain: float) -> float:
        return noise.excess(samples, pixels, self._width, self.cells, self._roughness, gain)
