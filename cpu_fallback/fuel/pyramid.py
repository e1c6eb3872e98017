"""The foreground at half, a quarter, … of its size, and the tiles in which anything shows.

The levels lie one after the other in a flat array. `layout` has a row for each: where it starts,
its height and width, and where the marks of its tiles start. Level 0 is the frame itself.
"""

from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.robust import middle
from gpu_tracker.compiled.simd import (
    FEW,
    HALF,
    LANES,
    bits,
    convert,
    element,
    gather,
    load,
    maximum,
    minimum,
    pair_sums,
    prefetch,
    signed,
    store,
    trailing_zeros,
)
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
    """Each level but the first is made from the two rows above it, while those are in the cache."""
    quarter, (height, width) = np.float32(0.25), layout[1, HEIGHT : WIDTH + 1]
    for row in range(height):
        out, first, wider = layout[1, START] + row * width, 2 * row * frame.shape[1], frame.shape[1]
        for x in range(0, width - HALF + 1, HALF):
            for ahead in first + 2 * (x + wider), first + 2 * x + 3 * wider:
                prefetch(frame, ahead), prefetch(background, ahead)
            sums = _blocks(frame, first + 2 * x, wider) - _blocks(background, first + 2 * x, wider)
            store(pyramid, out + x, convert(sums, np.float32) * quarter)
        for x in range(width // HALF * HALF, width):
            seen = _block(frame, first + 2 * x, wider)
            pyramid[out + x] = (seen - _block(background, first + 2 * x, wider)) * quarter
        level, own = 2, row
        while own % 2 and level < len(layout):
            own //= 2
            _halve_rows(pyramid, layout, level, own)
            level += 1


@inline
def _halve_rows(pyramid: np.ndarray, layout: np.ndarray, level: int, row: int) -> None:
    wider, width = layout[level - 1, WIDTH], layout[level, WIDTH]
    first, out = layout[level - 1, START] + 2 * row * wider, layout[level, START] + row * width
    for x in range(0, width - HALF + 1, HALF):
        store(pyramid, out + x, _blocks(pyramid, first + 2 * x, wider) * 0.25)
    for x in range(width // HALF * HALF, width):
        pyramid[out + x] = _block(pyramid, first + 2 * x, wider) * np.float32(0.25)


@inline
def _blocks(image: np.ndarray, at: int, width: int) -> Any:
    """The sums of 2×2 pixels, for half a vector."""
    return pair_sums(signed(load(image, at))) + pair_sums(signed(load(image, at + width)))


@inline
def _block(image: np.ndarray, at: int, width: int) -> np.float32:
    return _pair(image, at) + _pair(image, at + width)


@inline
def _pair(image: np.ndarray, at: int) -> np.float32:
    return np.float32(element(image, at)) + np.float32(element(image, at + 1))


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
def contrasts_at(scene: Any, level: int, x: Any, y: Any) -> Any:
    """Bilinear, at a vector of places in the frame's own pixels."""
    frame, background, layout, pyramid = scene
    scale, last_y, last_x = 1 / (1 << level), layout[level, HEIGHT] - 1, layout[level, WIDTH] - 1
    x = minimum(maximum((x + 0.5) * scale - 0.5, 0), last_x)
    y = minimum(maximum((y + 0.5) * scale - 0.5, 0), last_y)
    left, top = convert(x, np.int32), convert(y, np.int32)
    above, below = top * (last_x + 1), minimum(top + 1, last_y) * (last_x + 1)
    right = minimum(left + 1, last_x)
    corners = above + left, above + right, below + left, below + right
    if level:
        a, b, c, d = _corners(pyramid, layout[level, START], corners)
    else:
        (a, b, c, d), (e, f, g, h) = _corners(frame, 0, corners), _corners(background, 0, corners)
        a, b, c, d = a - e, b - f, c - g, d - h
    x, y = x - convert(left, np.float64), y - convert(top, np.float64)
    upper = convert(a, np.float64) + x * convert(b - a, np.float64)
    return upper * (1 - y) + (convert(c, np.float64) + x * convert(d - c, np.float64)) * y


@inline
def _corners(image: Any, start: int, corners: Any) -> tuple[Any, ...]:
    return (
        convert(gather(image, start, corners[0]), np.float32),
        convert(gather(image, start, corners[1]), np.float32),
        convert(gather(image, start, corners[2]), np.float32),
        convert(gather(image, start, corners[3]), np.float32),
    )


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
                for ahead in range(0, LANES, FEW):
                    prefetch(pyramid, below + width + left + ahead)
                across = load(pyramid, line + left - 2) + load(pyramid, line + left + 2)
                down = load(pyramid, above + left) + load(pyramid, below + left)
                word = bits(load(pyramid, line + left) - (across + down) * 0.25 > least)
                word |= 3 * (left == 0)  # at both ends the loads have run into other rows
                if left + LANES > width - 2:
                    word |= -1 << max(width - 2 - left, 0)
                word &= ~(-2 << min(LANES, width - left) - 1)
                while word:
                    x, word = left + trailing_zeros(word), word & word - 1
                    sides = element(pyramid, line + max(x - 2, 0))
                    sides += element(pyramid, line + min(x + 2, width - 1))
                    sides += element(pyramid, above + x) + element(pyramid, below + x)
                    if element(pyramid, line + x) - sides * np.float32(0.25) > least:
                        for corner in range(4):
                            row = min(max(2 * y - 1 + 3 * (corner // 2), 0) // CORE, rows - 1)
                            column = min(max(2 * x - 1 + 3 * (corner % 2), 0) // CORE, columns - 1)
                            marks[layout[level - 1, FIRST_TILE] + row * columns + column] = True
    return marks
