"""A backlit frame as the share of the light that each pixel lets through, from 0 to 255.

Black is that of the darkest patch, and the light is taken locally, from the gaps between beads.
"""

import math
from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.memory import aligned
from gpu_tracker.compiled.morphology import disc_extreme_on
from gpu_tracker.compiled.robust import middle, ranked
from gpu_tracker.specs.beads import (
    DIMMEST,
    FEWEST_RIMS,
    LEEWAY,
    MOST_SMOOTHING,
    NO_BLACK,
    NOISY,
    QUIET,
    TONE_PROBES,
    USUAL_RIM,
    WHITE,
)

from ..image.levels import differences


@jit
def flattened(
    frame: np.ndarray, pixels: np.ndarray, closing: np.ndarray, plan: Any
) -> tuple[np.ndarray, float]:
    """And its noise, as a share of the light. A noisy frame is smoothed first."""
    light, noise = _light_and_noise(frame, pixels)
    side = min(max((noise - QUIET) / (NOISY - QUIET), 0.0), 1.0) * MOST_SMOOTHING
    image, block = _smoothed(frame, np.float32(side)) if side > 0 else frame, plan.block
    brightest = _block_maxima(image, block)
    black = _black_level(frame, brightest, block)
    black = black if black < NO_BLACK * light else 0.0
    lights = disc_extreme_on(disc_extreme_on(brightest, closing, True), closing, False)
    (height, width), (rows, columns) = (
        frame.shape,
        (-(-frame.shape[0] // block), -(-frame.shape[1] // block)),
    )
    flat = aligned(height * width + 64, np.dtype(np.uint8))[: height * width].reshape(height, width)
    floors, gains = np.zeros(columns, np.float32), np.empty(columns * block, np.float32)
    for row in range(rows):
        for column in range(columns):
            floors[column] = max(floors[column], DIMMEST * (lights[row, column] - black))
    for row in range(rows):
        for column in range(columns):
            gain = WHITE / max(lights[row, column] - black, floors[column], 1e-30)
            for x in range(block):
                gains[np.uint64(column * block + x)] = gain
        for y in range(row * block, min((row + 1) * block, height)):
            _scale(image[y], np.float32(black), gains, flat[y])
    return flat, noise * (1 - 2 * side)


@inline
def _scale(line: np.ndarray, black: np.float32, gains: np.ndarray, out: np.ndarray) -> None:
    for x in range(len(out)):
        value = (np.float32(line[x]) - black) * gains[x] + np.float32(0.5)
        out[x] = np.int32(min(max(value, np.float32(0)), np.float32(WHITE)))


@jit
def _light_and_noise(frame: np.ndarray, pixels: np.ndarray) -> tuple[float, float]:
    levels, flat, count = differences(frame, frame[:0], pixels), frame.reshape(-1), 0
    light, dark = (
        ranked(levels, len(levels) - 1 - len(levels) // 10),
        ranked(levels, len(levels) // 50),
    )
    dark = dark if dark < NO_BLACK * light else 0.0
    for sample, at in enumerate(pixels):
        level, sides = levels[sample], (flat[max(at - 1, 0)], flat[min(at + 1, len(flat) - 1)])
        levels[count] = abs(np.float32(sides[0]) + np.float32(sides[1]) - (level + level))
        count += level > (light + dark) / 2
    return light, 1.4826 / math.sqrt(6) * middle(levels[:count]) / (light - dark) if count else 0.0


@jit
def _smoothed(frame: np.ndarray, side: np.float32) -> np.ndarray:
    (height, width), out = frame.shape, np.empty_like(frame)
    line, own = np.empty(width + 2, np.float32), np.float32(1) - (side + side)
    rounding = np.float32(0.5 if frame.itemsize < 4 else 0)
    for y in range(height):
        above, here, below, to = (
            frame[max(y - 1, 0)],
            frame[y],
            frame[min(y + 1, height - 1)],
            out[y],
        )
        for x in range(width):
            line[x + 1] = (
                np.float32(here[x]) * own + (np.float32(above[x]) + np.float32(below[x])) * side
            )
        line[0], line[width + 1] = line[1], line[width]
        for x in range(width):
            to[x] = line[x + 1] * own + (line[x] + line[x + 2]) * side + rounding
    return out


@jit
def _block_maxima(image: np.ndarray, block: int) -> np.ndarray:
    height, width = image.shape
    rows, columns = -(-height // block), -(-width // block)
    maxima, line = np.empty((rows, columns), image.dtype), np.empty(columns * block, image.dtype)
    highest = np.empty_like(line)
    for row in range(rows):
        first, out = image[row * block], maxima[row]
        for x in range(width):
            line[x] = first[x]
        for y in range(row * block + 1, min((row + 1) * block, height)):
            _raise(line, image[y])
        for x in range(width, len(line)):
            line[x] = line[width - 1]
        for x in range(len(line)):
            highest[x] = line[x]
        for x in range(1, block):
            _raise(highest, line[x:])
        for column in range(columns):
            out[column] = highest[np.uint64(column * block)]
    return maxima


@inline
def _raise(line: np.ndarray, other: np.ndarray) -> None:
    for x in range(len(other)):
        line[x] = max(line[x], other[x])


@jit
def _black_level(frame: np.ndarray, brightest: np.ndarray, block: int) -> float:
    """The mean of the 3×3 blocks whose brightest pixel is darkest."""
    around, least, top, left = disc_extreme_on(brightest, np.ones(2, np.int64), True), np.inf, 0, 0
    for row in range(brightest.shape[0]):
        line, lowest = around[row], around[row, 0]
        for column in range(len(line)):
            lowest = min(lowest, line[column])
        for column in range(len(line) if lowest < least else 0):
            if around[row, column] < least:
                least, top, left = around[row, column], row, column
    total, count = 0.0, 0
    for y in range(max(top - 1, 0) * block, min((top + 2) * block, frame.shape[0])):
        for x in range(max(left - 1, 0) * block, min((left + 2) * block, frame.shape[1])):
            total, count = total + frame[y, x], count + 1
    return total / count


@jit
def tone_exponent(flat: np.ndarray, noise: float, plan: Any) -> float:
    """The power that gives the transparent beads' rims their usual depth, whatever the gamma."""
    (height, width), reach = flat.shape, plan.rim_reach
    pitch, depths, count = int(math.sqrt(flat.size / TONE_PROBES)) + 1, np.empty(2 * TONE_PROBES), 0
    least = math.exp(0.03 + 2 * noise)
    for y in range(reach, height - reach, pitch):
        for x in range(reach, width - reach, pitch):
            if 0.1 * WHITE < flat[y, x] < WHITE / least and count < len(depths):
                depths[count] = _valley(flat, y, x, reach)
                count += depths[count] > least
    if count < FEWEST_RIMS:
        return 1.0
    off = math.log(USUAL_RIM / math.log(ranked(depths[:count], count * 6 // 10)))
    return math.exp(off - min(max(off, -LEEWAY), LEEWAY))


@jit_no_alloc
def _valley(flat: np.ndarray, y: int, x: int, reach: int) -> np.float32:
    """How many times brighter it is on both sides of a rim, or 0 beside a black bead."""
    slant, low, high = (7 * reach + 5) // 10, WHITE, 0
    for dy, dx in (0, reach), (reach, 0), (slant, slant), (slant, -slant):
        sides = np.int64(min(flat[y + dy, x + dx], flat[y - dy, x - dx]))
        low, high = min(low, sides), max(high, sides)
    rim = low > 0.7 * flat[y, x] and high > 0.6 * WHITE
    return np.float32(high) / np.float32(flat[y, x]) if rim else np.float32(0)
