"""Difference-of-Gaussians responses and their maxima.

Each output row is blurred down the columns and then along the row while it is still in cache, so
the blurred images never exist as a whole.
"""

import numpy as np

from .runtime import in_bands, inline, jit
from .simd import LANES, bits, load, store, trailing_zeros


def gaussian_differences(
    frame: np.ndarray, background: np.ndarray, sign: int, taps: np.ndarray
) -> np.ndarray:
    height, width = frame.shape
    contrast = np.empty((height, -(-width // LANES) * LANES), np.float32)
    responses = np.empty((len(taps) - 1, height, width), np.float32)
    in_bands(_subtract, height, 500_000 // width, frame, background, np.float32(sign), contrast)
    in_bands(_blur_rows, height, 50_000 // width, contrast, taps, responses)
    return responses


def find_peaks(responses: np.ndarray, ignore: np.ndarray | None, threshold: float) -> np.ndarray:
    levels, height, width = responses.shape
    mask = np.empty((0, 0), np.uint8) if ignore is None else ignore
    arguments = responses, mask, np.float32(threshold)
    places = np.concatenate(in_bands(_find_peaks, levels * height, 500_000 // width, *arguments))
    around = (np.arange(-1, 2)[:, None] * width + np.arange(-1, 2)).ravel()
    patches = responses.take(places[:, None] + around)
    return np.column_stack([*np.unravel_index(places, responses.shape), patches])


@jit
def _subtract(
    start: int, stop: int, frame: np.ndarray, background: np.ndarray, sign: float, out: np.ndarray
) -> None:
    width = frame.shape[1]
    for row in range(start, stop):
        for x in range(width):
            out[row, x] = sign * (np.float32(frame[row, x]) - np.float32(background[row, x]))
        for x in range(width, out.shape[1]):
            out[row, x] = 0


@jit
def _blur_rows(
    start: int, stop: int, contrast: np.ndarray, taps: np.ndarray, responses: np.ndarray
) -> None:
    (height, stride), width, margin = contrast.shape, responses.shape[2], taps.shape[1]
    line = np.zeros(stride + 2 * margin, np.float32)
    finer, difference = np.zeros(stride, np.float32), np.zeros(stride, np.float32)
    for row in range(start, stop):
        for scale in range(len(taps)):
            radius = margin - 1
            while radius > 0 and taps[scale, radius] == 0:
                radius -= 1
            for left in range(0, stride, LANES):
                total = load(contrast, row * stride + left) * taps[scale, 0]
                for tap in range(1, radius + 1):
                    above = load(contrast, max(row - tap, 0) * stride + left)
                    below = load(contrast, min(row + tap, height - 1) * stride + left)
                    total += (above + below) * taps[scale, tap]
                store(line, margin + left, total)
            for tap in range(1, radius + 1):
                line[margin - tap] = line[margin]
                line[margin + width - 1 + tap] = line[margin + width - 1]
            for left in range(0, stride, LANES):
                at = margin + left
                total = load(line, at) * taps[scale, 0]
                for tap in range(1, radius + 1):
                    total += (load(line, at - tap) + load(line, at + tap)) * taps[scale, tap]
                store(difference, left, load(finer, left) - total)
                store(finer, left, total)
            if scale:
                out = responses[scale - 1, row]
                for x in range(width):
                    out[x] = difference[x]


@inline
def _is_peak(responses: np.ndarray, level: int, row: int, x: int) -> bool:
    """Of equal neighbours, the first in memory is the peak."""
    value, earlier = responses[level, row, x], True
    for near in range(max(level - 1, 0), min(level + 2, len(responses))):
        for y in range(row - 1, row + 2):
            for column in range(x - 1, x + 2):
                other = responses[near, y, column]
                if near == level and y == row and column == x:
                    earlier = False
                elif other > value or (earlier and other == value):
                    return False
    return True


@jit
def _find_peaks(
    start: int, stop: int, responses: np.ndarray, ignore: np.ndarray, threshold: float
) -> np.ndarray:
    _, height, width = responses.shape
    places, found = np.empty((stop - start + 1) * (width // 2 + 1), np.int64), 0
    for line in range(start, stop):
        level, row = line // height, line % height
        if row == 0 or row == height - 1:
            continue
        for left in range(1, width - 1, LANES):
            index, inside = line * width + left, min(LANES, width - 1 - left)
            likely = -1 if inside == LANES else (1 << inside) - 1
            if index + width + LANES <= responses.size:
                value = load(responses, index)
                along = (value > load(responses, index - 1)) & (value >= load(responses, index + 1))
                down = value > load(responses, index - width)
                down &= value >= load(responses, index + width)
                likely &= bits((value > threshold) & along & down)
            while likely:
                x = left + trailing_zeros(likely)
                likely &= likely - 1
                if responses[level, row, x] <= threshold or (ignore.size and ignore[row, x]):
                    continue
                if _is_peak(responses, level, row, x):
                    places[found] = line * width + x
                    found += 1
    return places[:found]
