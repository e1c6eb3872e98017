"""Subtract, threshold and measure connected components, with no label image.

One vector pass over the frame emits runs of foreground pixels. All later work is on those runs,
so it costs in proportion to the particles and not to the frame.
"""

import numpy as np

from .runtime import in_bands, inline, jit
from .simd import LANES, bits, load, signed, trailing_zeros

ROW, START, STOP = range(3)
AREA, X, Y, XX, XY, YY, INTENSITY, CONTRAST, LEFT, TOP, RIGHT, BOTTOM, MEASURES = range(13)


def find_blobs(
    frame: np.ndarray,
    background: np.ndarray,
    ignore: np.ndarray | None,
    sign: int,
    threshold: float,
    offset: float,
    trim: float,
) -> np.ndarray:
    # Swapping the images spares the loops a multiplication by the sign.
    bright, dim = (frame, background) if sign > 0 else (background, frame)
    if frame.dtype.kind != "f":
        top = np.iinfo(frame.dtype).max
        threshold = min(max(np.floor(threshold), -top - 1), top)
    mask = np.empty((0, 0), np.uint8) if ignore is None else ignore
    grain = 300_000 // frame.shape[1]
    runs = np.concatenate(
        in_bands(_find_runs, len(frame), grain, bright, dim, mask, np.float32(threshold))
    )
    if trim > 0:
        runs = _trim_runs(runs, bright, dim, np.float32(offset), trim)
    return _measure(runs, frame, background, sign, offset)


@jit
def _with_room(runs: np.ndarray, used: int, wanted: int) -> np.ndarray:
    larger = np.empty((2 * (used + wanted), 3), np.int32)
    old, new = runs.reshape(-1), larger.reshape(-1)
    for index in range(3 * used):
        new[index] = old[index]
    return larger


@inline
def _foreground_bits(
    bright: np.ndarray, dim: np.ndarray, ignore: np.ndarray, row: int, left: int, threshold: float
) -> int:
    width = bright.shape[1]
    index, inside = row * width + left, min(LANES, width - left)
    if index + LANES <= bright.size:
        word = bits(signed(load(bright, index)) - signed(load(dim, index)) > threshold)
        if word and ignore.size:
            word &= ~bits(load(ignore, index) > 0)
        return word if inside == LANES else word & ((1 << inside) - 1)
    word = 0
    for lane in range(inside):
        over = np.float32(bright[row, left + lane]) - np.float32(dim[row, left + lane]) > threshold
        if over and not (ignore.size and ignore[row, left + lane]):
            word |= 1 << lane
    return word


@jit
def _find_runs(
    start: int, stop: int, bright: np.ndarray, dim: np.ndarray, ignore: np.ndarray, threshold: float
) -> np.ndarray:
    width = bright.shape[1]
    runs, used = np.empty((16 * (stop - start) + width, 3), np.int32), 0
    edges = np.empty(width + 2, np.int32)
    for row in range(start, stop):
        found, carry = 0, 0
        for left in range(0, width, LANES):
            word = _foreground_bits(bright, dim, ignore, row, left, threshold)
            changes = word ^ (word << 1 | carry)
            carry = word >> (LANES - 1) & 1
            while changes:
                edges[found] = left + trailing_zeros(changes)
                found += 1
                changes &= changes - 1
        edges[found] = width
        if used + width > len(runs):
            runs = _with_room(runs, used, width)
        for edge in range(0, found, 2):
            runs[used, ROW], runs[used, START], runs[used, STOP] = row, edges[edge], edges[edge + 1]
            used += 1
    return runs[:used]


@inline
def _root(parent: np.ndarray, run: int) -> int:
    while parent[run] != run:
        parent[run] = parent[parent[run]]
        run = parent[run]
    return run


@jit
def _label(runs: np.ndarray) -> tuple[np.ndarray, int]:
    """Each run's 8-connected component, numbered in raster order, and how many there are."""
    parent = np.empty(len(runs), np.int32)
    above = 0
    for run in range(len(runs)):
        parent[run] = root = run
        row, start, stop = runs[run, ROW] - 1, runs[run, START], runs[run, STOP]
        while runs[above, ROW] < row or (runs[above, ROW] == row and runs[above, STOP] < start):
            above += 1
        other = above
        while runs[other, ROW] == row and runs[other, START] <= stop:
            joined = _root(parent, other)
            parent[max(root, joined)] = min(root, joined)
            root = min(root, joined)
            other += 1
    # A parent always comes earlier, so it already holds its label.
    count = 0
    for run in range(len(runs)):
        if parent[run] == run:
            parent[run] = count
            count += 1
        else:
            parent[run] = parent[parent[run]]
    return parent, count


@jit
def _trim_runs(
    runs: np.ndarray, bright: np.ndarray, dim: np.ndarray, offset: float, trim: float
) -> np.ndarray:
    labels, count = _label(runs)
    sums = np.zeros((count, 2))
    pixels = 0
    for run in range(len(runs)):
        row, total, squares = np.uint32(runs[run, ROW]), 0.0, 0.0
        for x in range(np.uint32(runs[run, START]), np.uint32(runs[run, STOP])):
            contrast = np.float32(bright[row, x]) - np.float32(dim[row, x]) - offset
            total += contrast
            squares += contrast * contrast
        sums[labels[run], 0] += total
        sums[labels[run], 1] += squares
        pixels += runs[run, STOP] - runs[run, START]

    kept, used = np.empty(((pixels + len(runs)) // 2, 3), np.int32), 0
    for run in range(len(runs)):
        level = np.float32(trim * sums[labels[run], 1] / sums[labels[run], 0])
        row, begin, stop = np.uint32(runs[run, ROW]), runs[run, START], runs[run, STOP]
        for x in range(np.uint32(begin), np.uint32(stop)):
            if np.float32(bright[row, x]) - np.float32(dim[row, x]) - offset < level:
                if x > begin:
                    kept[used, ROW], kept[used, START], kept[used, STOP] = row, begin, x
                    used += 1
                begin = x + 1
        if stop > begin:
            kept[used, ROW], kept[used, START], kept[used, STOP] = row, begin, stop
            used += 1
    return kept[:used]


@jit
def _measure(
    runs: np.ndarray, frame: np.ndarray, background: np.ndarray, sign: int, offset: float
) -> np.ndarray:
    labels, count = _label(runs)
    blobs = np.zeros((count, MEASURES))
    for run in range(len(runs)):
        blob, row, start, stop = labels[run], runs[run, ROW], runs[run, START], runs[run, STOP]
        intensity, behind = 0.0, 0.0
        for x in range(np.uint32(start), np.uint32(stop)):
            intensity += frame[np.uint32(row), x]
            behind += background[np.uint32(row), x]
        length, last = stop - start, stop - 1
        sum_x = (start + last) * length // 2
        if blobs[blob, AREA] == 0:
            blobs[blob, LEFT], blobs[blob, TOP] = start, row
        blobs[blob, AREA] += length
        blobs[blob, X] += sum_x
        blobs[blob, Y] += row * length
        blobs[blob, XX] += start * last * length + (length - 1) * length * (2 * length - 1) // 6
        blobs[blob, XY] += row * sum_x
        blobs[blob, YY] += row * row * length
        blobs[blob, INTENSITY] += intensity
        blobs[blob, CONTRAST] += sign * (intensity - behind)
        blobs[blob, LEFT] = min(blobs[blob, LEFT], start)
        blobs[blob, RIGHT] = max(blobs[blob, RIGHT], last)
        blobs[blob, BOTTOM] = row
    for blob in range(count):
        blobs[blob, CONTRAST] -= offset * blobs[blob, AREA]
    return blobs
