"""Subtract, threshold and measure connected components, with no label image.

One vector pass over the frame emits runs of foreground pixels. All later work is on those runs,
so it costs in proportion to the particles and not to the frame. Images are flat here, and a load
that would pass their end starts earlier instead.
"""

from typing import Any

import numpy as np

from .runtime import in_bands, inline, jit, lean
from .simd import (
    FEW,
    LANES,
    bits,
    convert,
    lane_numbers,
    load,
    load_few,
    prefetch,
    signed,
    total,
    trailing_zeros,
    where,
)

ROW, START, STOP = range(3)
AREA, X, Y, XX, XY, YY, INTENSITY, CONTRAST, LEFT, TOP, RIGHT, BOTTOM, MEASURES = range(13)
_AHEAD = 12  # runs between a prefetch and its use


def find_blobs(
    frame: np.ndarray,
    background: np.ndarray,
    ignore: np.ndarray | None,
    sign: int,
    threshold: float,
    offset: float,
    trim: float,
) -> np.ndarray:
    height, width = frame.shape
    frame, background = _flat(frame), _flat(background)
    # Swapping the images spares the loops a multiplication by the sign.
    images = (frame, background, width) if sign > 0 else (background, frame, width)
    if frame.dtype.kind != "f":
        top = np.iinfo(frame.dtype).max
        threshold = min(max(np.floor(threshold), -top - 1), top)
    mask = np.empty(0, np.uint8) if ignore is None else _flat(ignore)
    runs = np.concatenate(
        in_bands(_find_runs, height, 300_000 // width, *images, mask, np.float32(threshold))
    )
    if trim > 0:
        labels, count = _label(runs)
        sums = np.zeros((count, 2))
        room = _sum_contrast(runs, labels, *images, np.float32(offset), sums)
        levels = (trim * sums[:, 1] / sums[:, 0]).astype(np.float32)
        kept = np.empty((room, 3), np.int32)
        runs = kept[: _trim_runs(runs, labels, *images, np.float32(offset), levels, kept)]
    labels, count = _label(runs)
    blobs = np.zeros((count, MEASURES))
    _measure(runs, labels, frame, background, width, blobs)
    blobs[:, CONTRAST] = sign * blobs[:, CONTRAST] - offset * blobs[:, AREA]
    return blobs


def _flat(image: np.ndarray) -> np.ndarray:
    return image.reshape(-1) if image.size >= LANES else np.resize(image, LANES)


def _find_runs(start: int, stop: int, *arguments: Any) -> np.ndarray:
    parts, room = [], 32 * (stop - start) + arguments[2]
    while start < stop:
        runs, room = np.empty((room, 3), np.int32), 2 * room
        start, used = _scan_rows(start, stop, *arguments, runs)
        parts.append(runs[:used])
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


@inline
def _emit(word: int, lanes: int, row: int, left: int, runs: np.ndarray, edges: int) -> int:
    """Add a word of pixels to the runs. `edges` counts their starts and stops so far."""
    changes = (word ^ (word << 1 | edges & 1)) & ~(-2 << (lanes - 1))
    while changes:
        run = np.uint64(edges >> 1)
        runs[run, ROW], runs[run, np.uint64(START + (edges & 1))] = (
            row,
            left + trailing_zeros(changes),
        )
        edges += 1
        changes &= changes - 1
    return edges


@lean
def _scan_rows(
    start: int,
    stop: int,
    bright: np.ndarray,
    dim: np.ndarray,
    width: int,
    ignore: np.ndarray,
    threshold: float,
    runs: np.ndarray,
) -> tuple[int, int]:
    """Scan until `runs` might overflow. Gives the next row and the runs written."""
    edges = 0
    for row in range(start, stop):
        if edges // 2 + width > len(runs):
            return row, edges // 2
        for left in range(0, width, LANES):
            index = row * width + left
            at = min(index, len(bright) - LANES)
            word = bits(signed(load(bright, at)) - signed(load(dim, at)) > threshold)
            if word and len(ignore):
                word &= ~bits(load(ignore, at) > 0)
            if word | edges & 1:
                edges = _emit(word >> index - at, min(LANES, width - left), row, left, runs, edges)
        edges = _emit(0, 1, row, width, runs, edges)
    return stop, edges // 2


@inline
def _root(parent: np.ndarray, run: int) -> int:
    while parent[run] != run:
        parent[run] = parent[parent[run]]
        run = parent[run]
    return run


@jit
def _label(runs: np.ndarray) -> tuple[np.ndarray, int]:
    """Each run's 8-connected component, numbered in raster order, and how many there are."""
    parent = np.empty(len(runs), np.uint32)
    above = 0
    for run in range(len(runs)):
        parent[run] = root = np.uint32(run)
        row, start, stop = runs[run, ROW] - 1, runs[run, START], runs[run, STOP]
        while runs[above, ROW] < row or (runs[above, ROW] == row and runs[above, STOP] < start):
            above += 1
        other = above
        while runs[other, ROW] == row and runs[other, START] <= stop:
            joined = _root(parent, np.uint32(other))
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


@inline
def _span(runs: np.ndarray, run: int, one: np.ndarray, other: np.ndarray, width: int) -> Any:
    """A run's flat indices. It also asks for the pixels of a run to come."""
    coming = min(run + _AHEAD, len(runs) - 1)
    prefetch(one, runs[coming, ROW] * width + runs[coming, START])
    prefetch(other, runs[coming, ROW] * width + runs[coming, START])
    return runs[run, ROW] * width + runs[run, START], runs[run, ROW] * width + runs[run, STOP]


@inline
def _pixels(one: np.ndarray, other: np.ndarray, index: int, end: int) -> Any:
    """Both images from `index` on, the lanes before `end`, and how far the load was moved back."""
    at = min(index, len(one) - FEW)
    inside = (lane_numbers() >= index - at) & (lane_numbers() < end - at)
    first, second = convert(load_few(one, at), np.float32), convert(load_few(other, at), np.float32)
    return first, second, inside, index - at


@lean
def _sum_contrast(
    runs: np.ndarray,
    labels: np.ndarray,
    bright: np.ndarray,
    dim: np.ndarray,
    width: int,
    offset: float,
    sums: np.ndarray,
) -> int:
    """Gives the most runs that trimming can leave."""
    room = 0
    for run in range(len(runs)):
        begin, end = _span(runs, run, bright, dim, width)
        room += (end - begin + 1) // 2
        for index in range(begin, end, FEW):
            high, low, inside, _ = _pixels(bright, dim, index, end)
            contrast = where(inside, high - low - offset, 0)
            sums[labels[run], 0] += total(contrast)
            sums[labels[run], 1] += total(contrast * contrast)
    return room


@lean
def _trim_runs(
    runs: np.ndarray,
    labels: np.ndarray,
    bright: np.ndarray,
    dim: np.ndarray,
    width: int,
    offset: float,
    levels: np.ndarray,
    kept: np.ndarray,
) -> int:
    edges = 0
    for run in range(len(runs)):
        (begin, end), row = _span(runs, run, bright, dim, width), runs[run, ROW]
        # One lane past the end, where the last kept run stops.
        for first in range(begin, end + 1, LANES):
            word = 0
            for index in range(first, min(first + LANES, end), FEW):
                high, low, inside, moved = _pixels(bright, dim, index, end)
                strong = inside & (high - low - offset >= levels[labels[run]])
                word |= bits(strong) >> moved << index - first
            edges = _emit(word, LANES, row, first - row * width, kept, edges)
    return edges // 2


@lean
def _measure(
    runs: np.ndarray,
    labels: np.ndarray,
    frame: np.ndarray,
    background: np.ndarray,
    width: int,
    blobs: np.ndarray,
) -> None:
    for run in range(len(runs)):
        blob, row, start, stop = labels[run], runs[run, ROW], runs[run, START], runs[run, STOP]
        begin, end = _span(runs, run, frame, background, width)
        intensity, difference = 0.0, 0.0
        for index in range(begin, end, FEW):
            seen, behind, inside, _ = _pixels(frame, background, index, end)
            intensity += total(where(inside, seen, 0))
            difference += total(where(inside, seen - behind, 0))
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
        blobs[blob, CONTRAST] += difference
        blobs[blob, LEFT] = min(blobs[blob, LEFT], start)
        blobs[blob, RIGHT] = max(blobs[blob, RIGHT], last)
        blobs[blob, BOTTOM] = row
