"""Grey dilation and erosion by a disc.

A disc is a row of vertical chords that grow towards its middle. So one running extreme down the
columns, lengthened chord by chord, serves them all, and a radius of r costs 4r operations.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from .decorators import inline, jit
from .memory import aligned
from .simd import LANES, WIDE, full_like, load, load_wide, maximum, minimum, store


@lru_cache(maxsize=64)
def half_chords(radius: float) -> np.ndarray:
    """How far the disc reaches along one axis, at 0, 1, ... pixels along the other."""
    return np.array([math.isqrt(int(radius**2) - at * at) for at in range(int(radius) + 1)])


@jit
def disc_extreme_on(image: np.ndarray, chords: np.ndarray, highest: bool) -> np.ndarray:
    (height, width), padded = image.shape, image
    if width < WIDE:
        padded = np.empty((height, WIDE), image.dtype)
        for row in range(height):
            for x in range(WIDE):
                padded[row, x] = image[row, min(x, width - 1)]
    out, (lines, line_of) = aligned(padded.size, image.dtype), _scratch(padded, chords)
    if highest:  # each call is compiled for its own comparison
        _rows(padded, chords, True, out, lines, line_of)
    else:
        _rows(padded, chords, False, out, lines, line_of)
    for at in range(width, image.size if width < WIDE else 0):
        out[at] = out[at // width * WIDE + at % width]
    return out[: image.size].reshape(height, width)


@jit
def _scratch(image: np.ndarray, chords: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A line with margins for each length of chord that occurs, and which line a length has."""
    line_of, count = np.full(len(chords), -1), 0
    for chord in chords:
        if line_of[chord] < 0:
            line_of[chord], count = count, count + 1
    length = LANES * (-(-image.shape[1] // LANES) + 2 * (len(chords) // LANES + 1))
    return aligned(count * length, image.dtype).reshape(count, length), line_of


@inline
def _pick(highest: bool, one: Any, other: Any) -> Any:
    return maximum(one, other) if highest else minimum(one, other)


@inline
def _rows(
    image: np.ndarray,
    chords: np.ndarray,
    highest: bool,
    out: np.ndarray,
    lines: np.ndarray,
    line_of: np.ndarray,
) -> None:
    """The last vector of a row overlaps the one before it."""
    (height, width), length = image.shape, lines.shape[1]
    margin, blank = LANES * (len(chords) // LANES + 1), load(lines, 0)
    for row in range(height):
        for first in range(0, width, WIDE):
            left = min(first, width - WIDE)
            extreme = load_wide(image, row * width + left)
            for step in range(len(chords)):
                above, below = max(row - step, 0) * width, min(row + step, height - 1) * width
                extreme = _pick(highest, extreme, load_wide(image, above + left))
                extreme = _pick(highest, extreme, load_wide(image, below + left))
                if line_of[step] >= 0:
                    store(lines, line_of[step] * length + margin + left, extreme)
        for line in range(len(lines)):
            for at in range(line * length, line * length + margin, LANES):
                store(lines, at, full_like(blank, lines[line, margin]))
                store(lines, at + margin + width, full_like(blank, lines[line, margin + width - 1]))
        for first in range(0, width, WIDE):
            left = min(first, width - WIDE)
            extreme = load_wide(lines, margin + left)
            for away in range(len(chords)):
                at = line_of[np.uint64(chords[away])] * length + margin + left
                extreme = _pick(highest, extreme, load_wide(lines, at - away))
                extreme = _pick(highest, extreme, load_wide(lines, at + away))
            store(out, row * width + left, extreme)
