"""Normalised correlation of a clipped top-hat with a ring.

The model is flat inside and flat on the ring, so three sums over discs are all that it needs, and
a disc sums by the prefix sums of its rows. Depths are whole numbers, which keeps the sums exact.
"""

import numpy as np

from .morphology import half_chords
from .runtime import in_bands, lean
from .simd import LANES, convert, full_like, load, prefetch, sqrt, store

DEEPEST = 255
FLAT = 0.08 * DEEPEST  # a spread of depths that is added, so that noise in clear water scores low


def ring_correlation(
    frame: np.ndarray, closed: np.ndarray, depth: float, inner: float, outer: float
) -> np.ndarray:
    (height, width), margin = frame.shape, int(outer)
    stride = -(-width // LANES) * LANES
    prefixes = np.empty((height, 2, stride + 2 * margin + 1), np.uint32)
    in_bands(
        _sum_rows,
        height,
        200_000 // width,
        frame,
        closed,
        np.float32(DEEPEST / depth),
        margin,
        prefixes,
    )
    scores = np.empty((height, stride), np.float32)
    in_bands(
        _correlate,
        height,
        50_000 // width,
        prefixes,
        half_chords(inner),
        half_chords(outer),
        scores,
    )
    return np.ascontiguousarray(scores[:, :width])


@lean
def _sum_rows(
    start: int,
    stop: int,
    frame: np.ndarray,
    closed: np.ndarray,
    scale: float,
    margin: int,
    prefixes: np.ndarray,
) -> None:
    width = frame.shape[1]
    for row in range(start, stop):
        depths, squares = prefixes[row, 0], prefixes[row, 1]
        inside = depths[margin + 1 :]
        for x in range(width):
            dip = (np.float32(closed[row, x]) - np.float32(frame[row, x])) * scale
            inside[x] = np.int32(min(max(dip, np.float32(0)), np.float32(DEEPEST)))
        for x in range(margin):
            depths[x + 1] = inside[0]
        for x in range(width, len(inside)):
            inside[x] = inside[width - 1]
        depths[0] = total = total_squares = 0
        for x in range(len(depths)):
            total, total_squares = total + depths[x], total_squares + depths[x] * depths[x]
            depths[x], squares[x] = total, total_squares


@lean
def _correlate(
    start: int,
    stop: int,
    prefixes: np.ndarray,
    inner: np.ndarray,
    outer: np.ndarray,
    scores: np.ndarray,
) -> None:
    (height, _, length), margin = prefixes.shape, len(outer) - 1
    area = core_area = 0
    for away in range(-margin, margin + 1):
        area += 2 * outer[abs(away)] + 1
        core_area += 2 * inner[abs(away)] + 1 if abs(away) < len(inner) else 0
    share = core_area / area
    # Down the columns, so that the rows of a disc stay in the first cache.
    for left in range(0, scores.shape[1], LANES):
        for row in range(start, stop):
            for ahead in range(0, LANES + 2 * margin + 16, 16):
                prefetch(prefixes, 2 * (row + margin + 3) * length + left + ahead)
                prefetch(prefixes, (2 * (row + margin + 3) + 1) * length + left + ahead)
            whole = squares = core = full_like(load(prefixes, 0), 0)
            for away in range(-margin, margin + 1):
                at = 2 * min(max(row + away, 0), height - 1) * length + margin + left
                half = outer[np.uint64(abs(away))]
                whole += load(prefixes, at + half + 1) - load(prefixes, at - half)
                squares += load(prefixes, at + length + half + 1) - load(
                    prefixes, at + length - half
                )
                if abs(away) < len(inner):
                    half = inner[np.uint64(abs(away))]
                    core += load(prefixes, at + half + 1) - load(prefixes, at - half)
            mean = convert(whole, np.float32) * (1 / area)
            variance = convert(squares, np.float32) * (1 / area) - mean * mean + FLAT**2
            covariance = mean * share - convert(core, np.float32) * (1 / area)
            store(
                scores,
                row * scores.shape[1] + left,
                covariance / sqrt(variance * (share * (1 - share))),
            )
