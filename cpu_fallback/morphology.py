"""Grey dilation and erosion by a disc.

A disc is a row of vertical chords that grow towards its middle. So one running extreme down the
columns, lengthened chord by chord, serves them all, and a radius of r costs 4r operations.
"""

import math
from typing import Any

import numpy as np

from .runtime import in_bands, inline, lean
from .simd import LANES, load, maximum, minimum, store


def half_chords(radius: float) -> np.ndarray:
    """How far the disc reaches along one axis, at 0, 1, ... pixels along the other."""
    return np.array(
        [math.isqrt(int(radius**2) - at * at) for at in range(int(radius) + 1)], np.int32
    )


def disc_extreme(image: np.ndarray, radius: float, highest: bool) -> np.ndarray:
    height, width = image.shape
    padded = image if width % LANES == 0 else np.pad(image, ((0, 0), (0, -width % LANES)), "edge")
    out = np.empty_like(padded)
    in_bands(_band, height, 200_000 // width, padded, half_chords(radius), highest, out)
    return np.ascontiguousarray(out[:, :width])


def _band(start: int, stop: int, image: np.ndarray, chords: np.ndarray, *rest: Any) -> None:
    _rows(
        start,
        stop,
        image,
        chords,
        *rest,
        np.empty(image.shape[1] + 4 * LANES + 2 * len(chords), image.dtype),
    )


@inline
def _pick(highest: bool, one: Any, other: Any) -> Any:
    return maximum(one, other) if highest else minimum(one, other)


@lean
def _rows(
    start: int,
    stop: int,
    image: np.ndarray,
    chords: np.ndarray,
    highest: bool,
    out: np.ndarray,
    line: np.ndarray,
) -> None:
    (height, width), margin = image.shape, LANES * (len(chords) // LANES + 1)
    for row in range(start, stop):
        for left in range(0, width, LANES):
            store(line, margin + left, load(image, row * width + left))
            store(out, row * width + left, load(image, row * width + left))
        reached, far = 0, len(chords) - 1
        while far >= 0:
            near = far
            while near > 0 and chords[near - 1] == chords[far]:
                near -= 1
            for left in range(0, width, LANES):
                column = load(line, margin + left)
                for step in range(reached + 1, chords[far] + 1):
                    above = load(image, max(row - step, 0) * width + left)
                    below = load(image, min(row + step, height - 1) * width + left)
                    column = _pick(highest, column, _pick(highest, above, below))
                store(line, margin + left, column)
            for beyond in range(1, far + 1):
                line[margin - beyond] = line[margin]
                line[margin + width - 1 + beyond] = line[margin + width - 1]
            for left in range(0, width, LANES):
                best, at = load(out, row * width + left), margin + left
                for away in range(near, far + 1):
                    best = _pick(
                        highest, best, _pick(highest, load(line, at - away), load(line, at + away))
                    )
                store(out, row * width + left, best)
            reached, far = chords[far], near - 1
