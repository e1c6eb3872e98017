"""Runs of foreground pixels along rows, and the 8-connected components that they form."""

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc, python_or_compiled
from gpu_tracker.compiled.arena import full_arena, temporary
from gpu_tracker.compiled.simd import (
    LANES,
    bits,
    count_ones,
    load,
    prefetch,
    signed,
    trailing_zeros,
)

from ..clustering.union_find import root_of

ROW, START, STOP = range(3)


@jit
def find_runs(
    start: int,
    stop: int,
    bright: np.ndarray,
    dim: np.ndarray,
    width: int,
    ignore: np.ndarray,
    threshold: float,
) -> np.ndarray:
    """Where `bright - dim > threshold`, in flat images."""
    runs, used = np.empty((32 * (stop - start) + width, 3), np.int32), 0
    words, edges = np.empty((width // LANES + 2, 2), np.int64), np.empty(width + 4, np.int32)
    while True:
        scene = bright, dim, width, ignore, threshold
        start, used = _scan(start, stop, *scene, words, edges, runs, used)
        if start == stop:
            return runs[:used]
        larger = np.empty((2 * len(runs), 3), np.int32)
        for run in range(used):
            _copy(runs, run, larger, run)
        runs = larger


@jit_no_alloc
def _scan(
    start: int,
    stop: int,
    bright: np.ndarray,
    dim: np.ndarray,
    width: int,
    ignore: np.ndarray,
    threshold: float,
    words: np.ndarray,
    edges: np.ndarray,
    runs: np.ndarray,
    used: int,
) -> tuple[int, int]:
    """The first row for which `runs` has no room, and the runs so far."""
    for row in range(start, stop):
        count = _edges(bright, dim, row * width, width, ignore, threshold, words, edges) // 2
        if used + count > len(runs):
            return row, used
        for run in range(np.uint64(count)):
            at = np.uint64(used) + run
            runs[at, ROW], runs[at, START] = row, edges[run + run]
            runs[at, STOP] = edges[run + run + np.uint64(1)]
        used += count
    return stop, used


@inline
def _edges(
    bright: np.ndarray,
    dim: np.ndarray,
    first: int,
    width: int,
    ignore: np.ndarray,
    threshold: float,
    words: np.ndarray,
    edges: np.ndarray,
) -> int:
    """One row's starts and stops. Nothing branches on the pixels, short of a crowded word."""
    busy = carried = 0
    for left in range(0, width, LANES):
        at, lanes = min(first + left, len(bright) - LANES), min(LANES, width - left)
        prefetch(bright, at + 2048), prefetch(dim, at + 2048)
        word = bits(signed(load(bright, at)) - signed(load(dim, at)) > threshold)
        if len(ignore):
            word &= ~bits(load(ignore, at) > 0)
        word >>= first + left - at
        changes = (word ^ (word << 1 | carried)) & ~(-2 << (lanes - 1))
        words[np.uint64(busy), 0], words[np.uint64(busy), 1] = changes, left
        busy, carried = busy + (changes != 0), word >> (lanes - 1) & 1
    count = 0
    for index in range(np.uint64(busy)):
        changes, left, at = words[index, 0], words[index, 1], np.uint64(count)
        count += count_ones(changes)
        while True:
            for _ in range(2):
                edges[at] = left + trailing_zeros(changes)
                changes, at = changes & changes - 1, at + np.uint64(1)
            if changes == 0:
                break
    edges[count] = width
    return count + carried


@inline
def emit(word: int, lanes: int, row: int, left: int, runs: np.ndarray, edges: int) -> int:
    """Add a word of pixels to the runs. `edges` counts their starts and stops so far."""
    changes = (word ^ (word << 1 | edges & 1)) & ~(-2 << (lanes - 1))
    if edges & 1 == 0 and count_ones(changes) == 2:  # one whole run, as most are
        run = np.uint64(edges >> 1)
        runs[run, ROW], runs[run, START] = row, left + trailing_zeros(changes)
        runs[run, STOP] = left + trailing_zeros(changes & changes - 1)
        return edges + 2
    while changes:
        run, side = np.uint64(edges >> 1), np.uint64(START + (edges & 1))
        runs[run, ROW], runs[run, side] = row, left + trailing_zeros(changes)
        edges += 1
        changes &= changes - 1
    return edges


@inline
def area_of(runs: np.ndarray, first: int, last: int) -> int:
    area = 0
    for run in range(first, last):
        area += runs[run, STOP] - runs[run, START]
    return area


@inline
def is_chain(runs: np.ndarray, count: int) -> bool:
    """Whether each run touches the one before it from the next row, as in a convex blob."""
    chained = True
    for run in range(np.uint64(1), np.uint64(count)):
        above = run - np.uint64(1)
        chained &= runs[run, ROW] == runs[above, ROW] + 1
        chained &= (runs[run, START] <= runs[above, STOP]) & (runs[above, START] <= runs[run, STOP])
    return chained


@python_or_compiled
def grouped(runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The runs by component, both in raster order, and where each component starts."""
    return components(full_arena(), runs)


@jit
def components(arena: np.ndarray, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return by_label(arena, runs, *labelled(arena, runs))


@jit
def labelled(arena: np.ndarray, runs: np.ndarray) -> tuple[np.ndarray, int]:
    """Each run's component, and their number."""
    labels = temporary(arena, (len(runs),), np.uint32)
    parent = temporary(arena, (len(runs),), np.uint32)
    count = _label(runs, labels, parent)
    for run in range(np.uint64(len(runs))):
        labels[run] = parent[labels[run]]
    return labels, count


@jit
def by_label(
    arena: np.ndarray, runs: np.ndarray, labels: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    starts = temporary(arena, (count + 2,), np.int64)
    ordered = temporary(arena, (len(runs), 3), np.int32)
    for label in range(len(starts)):
        starts[label] = 0
    for run in range(np.uint64(len(runs))):
        starts[labels[run] + np.uint32(2)] += 1
    for label in range(len(starts) - 1):
        starts[label + 1] += starts[label]
    for run in range(np.uint64(len(runs))):
        cursor = labels[run] + np.uint32(1)
        _copy(runs, run, ordered, starts[cursor])
        starts[cursor] += 1
    return ordered, starts[:-1]


@inline
def _copy(runs: np.ndarray, run: int, to: np.ndarray, place: int) -> None:
    for column in range(3):
        to[np.uint64(place), column] = runs[np.uint64(run), column]


@inline
def _label(runs: np.ndarray, labels: np.ndarray, parent: np.ndarray) -> int:
    """A run takes the label of the first one above it. `parent` then gives each label's number."""
    above, one, used = np.uint64(0), np.uint64(1), np.uint32(0)
    for run in range(np.uint64(len(runs))):
        row, start, stop = runs[run, ROW] - 1, runs[run, START], runs[run, STOP]
        while (runs[above, ROW] < row) | ((runs[above, ROW] == row) & (runs[above, STOP] < start)):
            above += one
        if (runs[above, ROW] != row) | (runs[above, START] > stop):
            labels[run] = parent[used] = used
            used = np.uint32(used + 1)
            continue
        labels[run] = labels[above]
        while (runs[above + one, ROW] == row) & (runs[above + one, START] <= stop):
            above += one
            own, joined = root_of(parent, labels[run]), root_of(parent, labels[above])
            parent[max(own, joined)] = min(own, joined)
    # A parent always comes earlier, so it already holds its number.
    count = 0
    for label in range(used):
        is_root = parent[label] == label
        parent[label] = count if is_root else parent[parent[label]]
        count += is_root
    return count
