"""Grey dilation and erosion by a disc.

A disc is a row of vertical chords that grow towards its middle. So one running extreme down the
columns, lengthened chord by chord, serves them all, and a radius of r costs 4r operations.
"""

import math
from typing import Any

import numpy as np

from .runtime import in_bands, inline, lean
from .simd import LANES, full_like, load, maximum, minimum, store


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
        here, reached = row * width, -1
        for left in range(0, width, LANES):
            store(line, margin + left, load(image, here + left))
            store(out, here + left, load(image, here + left))
        for away in range(len(chords) - 1, -1, -1):
            for step in range(reached + 1, chords[away] + 1):
                above, below = max(row - step, 0) * width, min(row + step, height - 1) * width
                for left in range(0, width, LANES):
                    ends = _pick(highest, load(image, above + left), load(image, below + left))
                    store(line, margin + left, _pick(highest, load(line, margin + left), ends))
            reached, blank = chords[away], load(line, 0)
            for beyond in range(0, margin, LANES):
                store(line, beyond, full_like(blank, line[margin]))
                store(line, margin + width + beyond, full_like(blank, line[margin + width - 1]))
            for left in range(0, width, LANES):
                at = margin + left
                sides = _pick(highest, load(line, at - away), load(line, at + away))
                store(out, here + left, _pick(highest, load(out, here + left), sides))
