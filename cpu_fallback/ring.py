"""Normalised correlation of a clipped top-hat with a ring, and the test of a ring's rim.

The model is flat inside and flat on the ring, so three sums over discs are all that it needs. A
disc is a row of vertical chords, and each chord is the difference of two running sums down its
column. Depths are whole numbers, so the sums may wrap around and their differences stay exact.
"""

from typing import Any

import numpy as np

from .memory import aligned
from .morphology import half_chords
from .runtime import inline, jit
from .simd import (
    FEW,
    HALF,
    LANES,
    convert,
    load,
    load_half,
    maximum,
    minimum,
    prefetch,
    reinterpret,
    sqrt,
    store,
)
from .threads import in_bands

DEEPEST = 255
FLAT = 0.08 * DEEPEST  # a spread of depths that is added, so that noise in clear water scores low
_STRIP = 2 * LANES  # columns, few enough for their sums to stay in the first cache


def ring_correlation(
    frame: np.ndarray, closed: np.ndarray, depth: float, inner: float, outer: float
) -> np.ndarray:
    height, width = frame.shape
    scores = aligned(height * -(-width // LANES) * LANES, np.dtype(np.float32)).reshape(height, -1)
    discs = half_chords(inner), half_chords(outer)
    scale = np.float32(DEEPEST / depth)
    in_bands(_correlate, height, 50_000 // width, frame, closed, scale, *discs, scores)
    return np.ascontiguousarray(scores[:, :width])


@jit
def _correlate(
    start: int,
    stop: int,
    frame: np.ndarray,
    closed: np.ndarray,
    scale: float,
    inner: np.ndarray,
    outer: np.ndarray,
    scores: np.ndarray,
) -> None:
    reach = len(outer) - 1
    margin, slots = -(-reach // FEW) * FEW, 2 * reach + 2
    length = _STRIP + 2 * margin
    sums, rows = aligned(2 * slots * length, np.dtype(np.int32)), np.empty(slots, np.int64)
    chords, line = aligned(2 * len(outer) * length, sums.dtype), aligned(length, sums.dtype)
    area, core_area = _area(outer), _area(inner)
    used = np.zeros(len(outer), np.int64)
    for halves in (inner, outer):
        for half in halves:
            used[half] = 1
    for left in range(0, scores.shape[1], _STRIP):
        for slot in range(slots):
            rows[slot] = 2 * slot * length
        for row in range(start - 2 * reach, stop):
            _depths(frame, closed, row + reach, left - margin, scale, line)
            _run_on(line, sums, rows)
            if row < start:
                continue
            for half in range(len(outer)):
                below, above = rows[np.uint64(reach + 1 + half)], rows[np.uint64(reach - half)]
                for at in range(0, 2 * length * used[half], LANES):
                    store(
                        chords,
                        2 * half * length + at,
                        load(sums, below + at) - load(sums, above + at),
                    )
            for x in range(0, min(_STRIP, scores.shape[1] - left), LANES):
                whole = _disc(chords, margin + x, outer, length)
                squares = _disc(chords, length + margin + x, outer, length)
                core = _disc(chords, margin + x, inner, length)
                score = _score(whole, squares, core, area, core_area)
                for ahead in range(x, x + LANES, FEW):
                    prefetch(scores, (row + 2) * scores.shape[1] + left + ahead)
                store(scores, row * scores.shape[1] + left + x, score)


@inline
def _area(chords: np.ndarray) -> int:
    area = 2 * chords[0] + 1
    for away in range(1, len(chords)):
        area += 4 * chords[away] + 2
    return area


@inline
def _depths(
    frame: np.ndarray, closed: np.ndarray, row: int, left: int, scale: float, line: np.ndarray
) -> None:
    """Outside the frame they repeat its edge."""
    (height, width), zero = frame.shape, np.float32(0)
    row, first, last = min(max(row, 0), height - 1), max(-left, 0), min(len(line), width - left)
    for x in range(first, last if last - first >= HALF else 0, HALF):
        at = row * width + left + min(x, last - HALF)
        prefetch(frame, at + 2 * width), prefetch(closed, at + 2 * width)
        dips = convert(load_half(closed, at), np.float32) - convert(
            load_half(frame, at), np.float32
        )
        store(
            line, min(x, last - HALF), convert(minimum(maximum(dips * scale, 0), DEEPEST), np.int32)
        )
    for x in range(first, last if last - first < HALF else 0):
        dip = (np.float32(closed[row, left + x]) - np.float32(frame[row, left + x])) * scale
        line[x] = np.int32(min(max(dip, zero), np.float32(DEEPEST)))
    for x in range(first):
        line[x] = line[first]
    for x in range(last, len(line)):
        line[x] = line[last - 1]


@inline
def _run_on(line: np.ndarray, sums: np.ndarray, rows: np.ndarray) -> None:
    """Write the next row of sums, of depths and of their squares, over the oldest one."""
    oldest, newest = rows[0], rows[-1]
    for slot in range(len(rows) - 1):
        rows[slot] = rows[slot + 1]
    rows[-1] = oldest
    for at in range(0, len(line), HALF):
        depth, squared = load_half(line, at), len(line) + at
        store(sums, oldest + at, load_half(sums, newest + at) + depth)
        store(sums, oldest + squared, load_half(sums, newest + squared) + depth * depth)


@inline
def _disc(chords: np.ndarray, at: int, halves: np.ndarray, length: int) -> Any:
    total = load(chords, 2 * halves[0] * length + at)
    for away in range(1, len(halves)):
        middle = 2 * halves[np.uint64(away)] * length + at
        total += load(chords, middle - away) + load(chords, middle + away)
    return total


@inline
def _score(whole: Any, squares: Any, core: Any, area: int, core_area: int) -> Any:
    share, mean = core_area / area, convert(whole, np.float32) * (1 / area)
    power = convert(reinterpret(squares, np.uint32), np.float32) * (1 / area)
    variance = power - mean * mean + FLAT**2
    covariance = mean * share - convert(core, np.float32) * (1 / area)
    return covariance / sqrt(variance * (share * (1 - share)))


@jit
def rim_measures(
    frame: np.ndarray,
    closed: np.ndarray,
    centres: np.ndarray,
    rim: np.ndarray,
    palest: float,
    darkest: float,
) -> np.ndarray:
    (height, width), (rays, radii, _) = frame.shape, rim.shape
    measures, reach = np.empty((len(centres), 4)), 0
    for offset in rim.flat:
        reach = max(reach, abs(offset))
    for ring in range(len(centres)):
        x, y = centres[ring, 0], centres[ring, 1]
        inside = reach <= x < width - reach and reach <= y < height - reach
        total = squares = 0.0
        grey, weakest, second = 0, np.inf, np.inf
        for ray in range(rays):
            deepest = -np.inf
            for radius in range(radii):
                column, row = x + rim[ray, radius, 0], y + rim[ray, radius, 1]
                if not (inside or (0 <= column < width and 0 <= row < height)):
                    column = min(max(2 * x - column, 0), width - 1)
                    row = min(max(2 * y - row, 0), height - 1)
                at = np.uint64(row), np.uint64(column)
                depth = np.float64(closed[at]) - np.float64(frame[at])
                if radius == 0:
                    total, squares = total + depth, squares + depth * depth
                grey += (radius < 3) & (depth > palest) & (depth < darkest)
                deepest = max(deepest, depth)
            weakest, second = min(weakest, deepest), min(second, max(weakest, deepest))
        mean = total / rays
        measures[ring, 0], measures[ring, 1] = mean, np.sqrt(max(squares / rays - mean * mean, 0))
        measures[ring, 2], measures[ring, 3] = grey / (rays * min(radii, 3)), second
    return measures
