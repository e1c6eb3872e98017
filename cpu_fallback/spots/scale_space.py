"""Difference-of-Gaussians responses and their maxima.

A few rows at a time are blurred down the columns and then along the rows while they are still in
cache, so neither the contrast nor its blurs ever exist as a whole.
"""

import numpy as np
from numpy.typing import ArrayLike

from gpu_tracker.compiled import inline, jit
from gpu_tracker.compiled.memory import aligned
from gpu_tracker.compiled.simd import FEW, LANES, bits, load, multiply_add, store, trailing_zeros
from gpu_tracker.compiled.threads import in_bands
from gpu_tracker.specs.spots import COLUMN, LEVEL, ROW

_BLOCK = 8  # rows that are blurred down the columns together
PATCH = COLUMN + 1  # where a peak's 3×3 responses follow its place


def gaussian_differences(
    frame: np.ndarray, background: np.ndarray, sign: int, taps: np.ndarray
) -> np.ndarray:
    height, width = frame.shape
    responses = np.empty((len(taps) - 1, height, width), np.float32)
    in_bands(_blur, height, 50_000 // width, frame, background, np.float32(sign), taps, responses)
    return responses


def find_peaks(
    responses: np.ndarray, ignore: np.ndarray | None, thresholds: ArrayLike
) -> np.ndarray:
    levels, height, width = responses.shape
    mask = np.empty((0, 0), np.uint8) if ignore is None else ignore
    arguments = responses, mask, np.full(levels, thresholds, np.float32)
    peaks = in_bands(_find_peaks, levels * height, 500_000 // width, *arguments)
    return peaks[0] if len(peaks) == 1 else np.concatenate(peaks)


@jit
def _blur(
    start: int,
    stop: int,
    frame: np.ndarray,
    background: np.ndarray,
    sign: float,
    taps: np.ndarray,
    responses: np.ndarray,
) -> None:
    (height, width), (scales, margin) = frame.shape, taps.shape
    reach, margin = margin - 1, -(-margin // FEW) * FEW
    # The odd vector keeps the rows of a column from sharing one set of the cache.
    stride, slots = -(-width // LANES) * LANES + FEW, min(2 * reach + _BLOCK, height)
    contrast, rows = aligned(slots * stride, taps.dtype), np.empty(2 * reach + _BLOCK, np.int64)
    lines = aligned(_BLOCK * scales * (stride + 2 * margin), taps.dtype).reshape(_BLOCK, scales, -1)
    radii, tail = np.zeros(scales, np.int64), np.empty(LANES, np.float32)
    for scale in range(scales):
        for tap in range(reach + 1):
            radii[scale] = tap if taps[scale, tap] else radii[scale]
    ready = max(start - reach, 0)
    for top in range(start, stop, _BLOCK):
        for row in range(ready, min(top + _BLOCK + reach, height)):
            _subtract(frame, background, row, sign, contrast, row % slots * stride, stride)
        ready, count = top + _BLOCK + reach, min(_BLOCK, stop - top)
        for index in range(len(rows)):
            rows[index] = min(max(top - reach + index, 0), height - 1) % slots * stride
        _down_columns(contrast, rows, count, width, taps, radii, lines, margin)
        for row in range(count):
            _along_row(lines, row, margin, taps, radii, responses, top + row, tail)


@inline
def _subtract(
    frame: np.ndarray,
    background: np.ndarray,
    row: int,
    sign: float,
    contrast: np.ndarray,
    first: int,
    stride: int,
) -> None:
    seen, behind, out = frame[row], background[row], contrast[first : first + stride]
    for x in range(len(seen)):
        out[x] = sign * (np.float32(seen[x]) - np.float32(behind[x]))
    for x in range(np.uint64(len(seen)), np.uint64(stride)):
        out[x] = 0


@inline
def _down_columns(
    contrast: np.ndarray,
    rows: np.ndarray,
    count: int,
    width: int,
    taps: np.ndarray,
    radii: np.ndarray,
    lines: np.ndarray,
    margin: int,
) -> None:
    """Two scales at a time, which share the loads."""
    (_, scales, length), reach = lines.shape, taps.shape[1] - 1
    for left in range(0, width, LANES):
        for row in range(count):
            for fine in range(0, scales, 2):
                coarse, own = min(fine + 1, scales - 1), load(contrast, rows[reach + row] + left)
                fines, coarses = taps[fine], taps[coarse]
                one, other = own * fines[0], own * coarses[0]
                for tap in range(1, max(radii[fine], radii[coarse]) + 1):
                    above, below = (
                        rows[np.uint64(reach + row - tap)],
                        rows[np.uint64(reach + row + tap)],
                    )
                    pair = load(contrast, above + left) + load(contrast, below + left)
                    one = multiply_add(pair, fines[np.uint64(tap)], one)
                    other = multiply_add(pair, coarses[np.uint64(tap)], other)
                store(lines, (row * scales + fine) * length + margin + left, one)
                store(lines, (row * scales + coarse) * length + margin + left, other)


@inline
def _along_row(
    lines: np.ndarray,
    own: int,
    margin: int,
    taps: np.ndarray,
    radii: np.ndarray,
    responses: np.ndarray,
    row: int,
    tail: np.ndarray,
) -> None:
    (_, scales, length), (_, height, width) = lines.shape, responses.shape
    for scale in range(scales):
        line = lines[own, scale]
        first, last = line[margin], line[margin + width - 1]
        for tap in range(np.uint64(radii[scale])):
            line[np.uint64(margin - 1) - tap], line[np.uint64(margin + width) + tap] = first, last
    for left in range(0, width, LANES):
        finer = load(lines, 0)
        for scale in range(scales):
            at, weights = (own * scales + scale) * length + margin + left, taps[scale]
            blurred = load(lines, at) * weights[0]
            for tap in range(1, radii[scale] + 1):
                pair = load(lines, at - tap) + load(lines, at + tap)
                blurred = multiply_add(pair, weights[np.uint64(tap)], blurred)
            if scale and left + LANES <= width:
                store(responses, ((scale - 1) * height + row) * width + left, finer - blurred)
            elif scale:
                store(tail, 0, finer - blurred)
                out = responses[scale - 1, row, left:]
                for x in range(len(out)):
                    out[x] = tail[x]
            finer = blurred


@inline
def _is_peak(responses: np.ndarray, level: int, row: int, x: int) -> bool:
    """Of equal neighbours, the first in memory is the peak."""
    value, peak = responses[level, row, x], True
    for near in range(max(level - 1, 0), min(level + 2, len(responses))):
        for place in range(9):
            y, column = np.uint64(row - 1 + place // 3), np.uint64(x - 1 + place % 3)
            other, earlier = responses[np.uint64(near), y, column], 9 * (near - level) + place < 4
            peak &= (other < value) | ((other == value) & ~earlier)
    return peak


@jit
def _find_peaks(
    start: int, stop: int, responses: np.ndarray, ignore: np.ndarray, thresholds: np.ndarray
) -> np.ndarray:
    _, height, width = responses.shape
    places, found = np.empty((stop - start + 1) * (width // 2 + 1), np.int64), 0
    for line in range(start, stop):
        level, row = line // height, line % height
        threshold = thresholds[level]
        if row == 0 or row == height - 1:
            continue
        for left in range(1, width - 1, LANES):
            index, inside = line * width + left, min(LANES, width - 1 - left)
            likely = -1 if inside == LANES else (1 << inside) - 1
            if index + width + LANES <= responses.size:
                value = load(responses, index)
                if bits(value > threshold) == 0:
                    continue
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
                    places[found] = line << 32 | x
                    found += 1
    peaks = np.empty((found, PATCH + 9))
    for peak in range(found):
        (level, row), x = (
            divmod(np.int32(places[peak] >> 32), np.int32(height)),
            np.int32(places[peak]),
        )
        peaks[peak, LEVEL], peaks[peak, ROW], peaks[peak, COLUMN] = level, row, x
        for place in range(9):
            peaks[peak, PATCH + place] = responses[level, row - 1 + place // 3, x - 1 + place % 3]
    return peaks
