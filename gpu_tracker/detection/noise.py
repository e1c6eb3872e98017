"""The noise at each place of a frame.

A cell's roughness is its mean second difference, which shading and straight edges do not raise.
Each cell takes the least of its neighbours', where no particle lies, and then the greatest of
those around, so that a noisy region keeps its noise up to and past its edge.
"""

import cv2
import numpy as np

from ..backend import Device
from ..support.compiled import jit_with_gil
from ..support.robust import middle, spread
from .base import Scene

CELL = 8
_PER_ROUGHNESS = 0.68  # for white noise, with the bias of taking the least
_ROUNDING, _FLOAT_ROUNDING = 0.3, 1e-5
_MOST_EXCESS, _FEWEST = 3.0, 32
_NEAR, _AROUND = np.ones((3, 3), np.uint8), np.ones((5, 5), np.uint8)


class LocalNoise:
    def __init__(self, scene: Scene, frame: Device, background: Device, sigma: float) -> None:
        """It is measured just under the scale `sigma`, since compression smooths finer noise."""
        lag, self._width = 1 if sigma < 4.5 else 2, frame.shape[1]
        self.levels, self._roughness = scene.backend.cell_statistics(frame, background, CELL, lag)
        floor = _ROUNDING
        if frame.dtype.kind == "f":
            floor = _FLOAT_ROUNDING * float(np.abs(self.levels).max())
        noise = cv2.dilate(cv2.erode(self._roughness, _NEAR), _AROUND) * np.float32(_PER_ROUGHNESS)
        self.cells, self.least, self.usual = _bounded(noise, floor, scene.most_noise)
        """A pixel's standard deviation in each cell, and the least and the middle of those."""

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return _looked_up(self.cells, x, y)

    def excess(self, samples: np.ndarray, pixels: np.ndarray, gain: float) -> float:
        """How much more a filtered image spreads at these pixels than white noise would make it.

        It is bounded, because where particles fill the frame the spread is theirs.
        """
        return _excess(samples, pixels, self._width, self.cells, self._roughness, gain)


@jit_with_gil
def _bounded(cells: np.ndarray, floor: float, most: float) -> tuple[np.ndarray, float, float]:
    """Flat cells, which are zeroed or saturated, say nothing and take the others' least."""
    flat, noisy, count = cells.reshape(-1), np.empty(cells.size), 0
    for value in flat:
        noisy[count] = max(min(value, most), floor)
        count += value > 0
    least = usual = floor
    if count:
        least = usual = middle(noisy[: count : count // 256 + 1].copy())
    for cell in range(count):
        least = min(least, noisy[cell])
    for cell in range(len(flat)):
        flat[cell] = max(min(flat[cell], most), least)
    return cells, least, usual


@jit_with_gil
def _looked_up(cells: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    (rows, columns), values = cells.shape, np.empty(len(x))
    for at in range(len(x)):
        values[at] = cells[min(int(y[at] / CELL), rows - 1), min(int(x[at] / CELL), columns - 1)]
    return values


@jit_with_gil
def _excess(
    samples: np.ndarray,
    pixels: np.ndarray,
    width: int,
    cells: np.ndarray,
    roughness: np.ndarray,
    gain: float,
) -> float:
    (rows, columns), scaled, count = cells.shape, np.empty(len(samples)), 0
    for at in range(len(samples)):
        cell = (
            min(pixels[at] // width // CELL, rows - 1),
            min(pixels[at] % width // CELL, columns - 1),
        )
        scaled[count] = samples[at] / (cells[cell] * gain)
        count += roughness[cell] > 0
    if count < _FEWEST:
        return 1.0
    return min(max(spread(scaled[:count], middle(scaled[:count])), 1.0), _MOST_EXCESS)
