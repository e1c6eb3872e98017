"""The foreground at half, a quarter, … of its size, and the tiles in which anything shows.

The levels lie one after the other in a flat array. `layout` has a row for each: where it starts,
its height and width, and where the marks of its tiles start. Level 0 is the frame itself.
"""

from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.robust import middle
from gpu_tracker.compiled.simd import LANES, bits, element, load, trailing_zeros
from gpu_tracker.specs.fuel import (
    CORE,
    FIRST_TILE,
    FOUR_OFF,
    HEIGHT,
    NOISE_SAMPLES,
    SHOWS,
    START,
    STRIDE,
    WIDTH,
)


@jit_no_alloc
def build_pyramid(
    frame: np.ndarray, background: np.ndarray, layout: np.ndarray, pyramid: np.ndarray
) -> None:
    quarter, width = np.float32(0.25), layout[1, WIDTH]
    for row in range(layout[1, HEIGHT]):
        out = pyramid[layout[1, START] + row * width :]
        a, b = frame[2 * row], frame[2 * row + 1]
        c, d = background[2 * row], background[2 * row + 1]
        for x in range(width):
            out[x] = (_pair(a, x) + _pair(b, x) - (_pair(c, x) + _pair(d, x))) * quarter
    for level in range(2, len(layout)):
        wider, width = layout[level - 1, WIDTH], layout[level, WIDTH]
        for row in range(layout[level, HEIGHT]):
            above = pyramid[layout[level - 1, START] + 2 * row * wider :]
            below, out = above[wider:], pyramid[layout[level, START] + row * width :]
            for x in range(width):
                out[x] = (_pair(above, x) + _pair(below, x)) * quarter


@inline
def _pair(line: np.ndarray, x: int) -> np.float32:
    return np.float32(line[np.uint64(2 * x)]) + np.float32(line[np.uint64(2 * x + 1)])


@inline
def pixel_of(scene: Any, level: int, y: int, x: int) -> np.float32:
    """Outside the level, its edge goes on."""
    frame, background, layout, pyramid = scene
    y, x = min(max(y, 0), layout[level, HEIGHT] - 1), min(max(x, 0), layout[level, WIDTH] - 1)
    if level:
        return pyramid[np.uint64(layout[level, START] + y * layout[level, WIDTH] + x)]
    at = np.uint64(y), np.uint64(x)
    return np.float32(frame[at]) - np.float32(background[at])


@inline
def contrast_at(scene: Any, level: int, x: float, y: float) -> float:
    """Bilinear, at a place in the frame's own pixels."""
    frame, background, layout, pyramid = scene
    scale, last_y, last_x = 1 / (1 << level), layout[level, HEIGHT] - 1, layout[level, WIDTH] - 1
    x, y = (
        min(max((x + 0.5) * scale - 0.5, 0), last_x),
        min(max((y + 0.5) * scale - 0.5, 0), last_y),
    )
    left, top = int(x), int(y)
    at, right, down = top * (last_x + 1) + left, left < last_x, (last_x + 1) * (top < last_y)
    if level:
        a, b, c, d = _corners(pyramid, layout[level, START] + at, right, down)
    else:
        a, b, c, d = _corners(frame, at, right, down)
        e, f, g, h = _corners(background, at, right, down)
        a, b, c, d = a - e, b - f, c - g, d - h
    return (a + (x - left) * (b - a)) * (1 - (y - top)) + (c + (x - left) * (d - c)) * (y - top)


@inline
def _corners(image: Any, at: int, right: int, down: int) -> tuple[np.float32, ...]:
    a, b = element(image, at), element(image, at + right)
    c, d = element(image, at + down), element(image, at + down + right)
    return np.float32(a), np.float32(b), np.float32(c), np.float32(d)


@jit_no_alloc
def _excess(scene: Any, level: int, y: int, x: int) -> np.float32:
    across = pixel_of(scene, level, y, x - 2) + pixel_of(scene, level, y, x + 2)
    down = pixel_of(scene, level, y - 2, x) + pixel_of(scene, level, y + 2, x)
    return pixel_of(scene, level, y, x) - (across + down) * np.float32(0.25)


@jit
def white_noise(scene: Any, level: int) -> float:
    """The noise that would make a level's pixels differ from their neighbours as they do."""
    height, width = scene[2][level, HEIGHT], scene[2][level, WIDTH]
    samples = np.empty(NOISE_SAMPLES, np.float32)
    for sample in range(NOISE_SAMPLES):
        y, x = sample * height // NOISE_SAMPLES, (sample * STRIDE & 65535) * width >> 16
        samples[sample] = abs(_excess(scene, level, y, x))
    return 1.4826 / FOUR_OFF * middle(samples)


@jit
def level_noises(scene: Any, noise: float) -> np.ndarray:
    """A pixel's noise on each level. A background that has moved leaves more than white noise."""
    noises = np.empty(len(scene[2]))
    for level in range(len(noises)):
        noises[level] = min(max(white_noise(scene, level), noise / (1 << level)), noise)
    return noises


@jit
def busy_tiles(scene: Any, noises: np.ndarray, share: float) -> np.ndarray:
    """A tile is searched if the next level stands out in it, by a `share` of the usual bar."""
    _, _, layout, pyramid = scene
    marks = np.zeros(layout[-1, FIRST_TILE], np.bool_)
    for level in range(1, len(layout)):
        height, width = layout[level, HEIGHT], layout[level, WIDTH]
        least = np.float32(share * SHOWS * FOUR_OFF * noises[level])
        rows, columns = (
            -(-layout[level - 1, HEIGHT] // CORE),
            -(-layout[level - 1, WIDTH] // CORE),
        )
        for y in range(height):
            line = layout[level, START] + y * width
            above, below = line - min(y, 2) * width, line + min(height - 1 - y, 2) * width
            for left in range(0, width, LANES):
                across = load(pyramid, line + left - 2) + load(pyramid, line + left + 2)
                down = load(pyramid, above + left) + load(pyramid, below + left)
                word = bits(load(pyramid, line + left) - (across + down) * 0.25 > least)
                word |= 3 * (left == 0)  # at both ends the loads have run into other rows
                if left + LANES > width - 2:
                    word |= -1 << max(width - 2 - left, 0)
                word &= ~(-2 << min(LANES, width - left) - 1)
                while word:
                    x, word = left + trailing_zeros(word), word & word - 1
                    if 2 <= x < width - 2 or _excess(scene, level, y, x) > least:
                        for corner in range(4):
                            row = min(max(2 * y - 1 + 3 * (corner // 2), 0) // CORE, rows - 1)
                            column = min(max(2 * x - 1 + 3 * (corner % 2), 0) // CORE, columns - 1)
                            marks[layout[level - 1, FIRST_TILE] + row * columns + column] = True
    return marks
