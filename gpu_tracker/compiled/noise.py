"""The noise at each place of a frame.

A cell's roughness is its mean second difference, which shading and straight edges do not raise.
Each cell takes the least of its neighbours', where no particle lies, and then the greatest of
those around, so that a noisy region keeps its noise up to and past its edge.
"""

import numpy as np

from ..specs.image import (
    CELL,
    FEWEST_SAMPLES,
    FLOAT_ROUNDING,
    MOST_EXCESS,
    MOST_SAMPLES,
    PER_ROUGHNESS,
    ROUNDING,
)
from .decorators import inline, jit
from .morphology import disc_extreme_on
from .robust import middle, spread


@jit
def local_noise(cells: np.ndarray, floating: bool, most: float) -> tuple[np.ndarray, float, float]:
    """From `cell_statistics`: a pixel's deviation in each cell, and the least and middle of those.

    Flat cells, which are zeroed or saturated, say nothing and take the others' least.
    """
    quietest, floor = (
        disc_extreme_on(cells[1], np.full(2, 1), False),
        0.0 if floating else ROUNDING,
    )
    noise = disc_extreme_on(quietest, np.full(3, 2), True)
    for level in cells[0].reshape(-1)[: noise.size * floating]:
        floor = max(floor, FLOAT_ROUNDING * abs(level))
    flat, samples, count, least = noise.reshape(-1), np.empty(MOST_SAMPLES + 1), 0, np.inf
    for cell in range(len(flat)):
        flat[cell] *= np.float32(PER_ROUGHNESS)
        least = min(least, max(min(flat[cell], most), floor) if flat[cell] > 0 else least)
    for cell in range(0, len(flat), len(flat) // MOST_SAMPLES + 1):
        samples[count] = np.float32(max(min(flat[cell], most), floor))
        count += flat[cell] > 0
    least = least if least < np.inf else floor
    for cell in range(len(flat)):
        flat[cell] = max(min(flat[cell], most), least)
    return noise, least, middle(samples[:count]) if count else least


@inline
def cell_at(cells: np.ndarray, x: float, y: float) -> float:
    return cells[min(int(y / CELL), len(cells) - 1), min(int(x / CELL), cells.shape[1] - 1)]


@jit
def excess(
    samples: np.ndarray,
    pixels: np.ndarray,
    width: int,
    noise: np.ndarray,
    roughness: np.ndarray,
    gain: float,
) -> float:
    """How much more a filtered image spreads at these pixels than white noise would make it.

    It is bounded, because where particles fill the frame the spread is theirs.
    """
    scaled, count = np.empty(len(samples), np.float32), 0
    for at, pixel in enumerate(pixels):
        x, y = float(pixel % width), float(pixel // width)
        scaled[count] = samples[at] / (cell_at(noise, x, y) * gain)
        count += cell_at(roughness, x, y) > 0
    if count < FEWEST_SAMPLES:
        return 1.0
    return min(max(spread(scaled[:count], middle(scaled[:count])), 1.0), MOST_EXCESS)
