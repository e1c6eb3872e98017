"""DBSCAN over points sorted into cells so small that all in one cell are neighbours.

A full cell is all core points, and cells rather than points are joined. Cells near each other in
space are a few runs of the sorted keys, which one cursor a run finds as it moves along.
"""

from typing import Any

import numpy as np

from .runtime import inline, jit_no_alloc
from .threads import in_bands
from .union_find import root_of

_NONE = np.iinfo(np.int32).max


def cluster_cells(
    points: np.ndarray,
    indices: np.ndarray,
    keys: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    eps: float,
    min_samples: int,
) -> tuple[np.ndarray, np.ndarray]:
    cells, keys = len(keys), np.append(keys, np.iinfo(np.int64).max)
    grid = points, keys, starts, rows, eps * eps
    core, leaders = np.zeros(len(points), np.bool_), np.full(cells, _NONE, np.int32)

    def scan(start: int, stop: int, work: Any, *more: Any) -> None:
        work(start, stop, np.searchsorted(keys, keys[start] + rows - 2), *grid, *more)

    in_bands(scan, cells, 5000, _mark_cores, min_samples, indices, core, leaders)
    scan(0, cells, _join_cells, core, leaders, np.arange(cells, dtype=np.int32))
    labels = np.where(core, np.repeat(leaders, np.diff(starts)), _NONE)
    in_bands(scan, cells, 5000, _attach_borders, core, leaders, labels)
    return np.where(labels == _NONE, -1, labels), core


@inline
def _run(keys: np.ndarray, cursors: np.ndarray, row: int, middle: int) -> tuple[Any, Any]:
    """The cells of one row within two of a key."""
    first = np.uint64(cursors[row])
    while keys[first] < middle - 2:
        first += np.uint64(1)
    cursors[row] = last = first
    while keys[last] <= middle + 2:
        last += np.uint64(1)
    return first, last


@inline
def _near(points: np.ndarray, one: Any, other: Any, limit: float) -> bool:
    one, other = np.uint64(one), np.uint64(other)
    dx, dy = points[one, 0] - points[other, 0], points[one, 1] - points[other, 1]
    dz = points[one, 2] - points[other, 2]
    return dx * dx + dy * dy + dz * dz <= limit


@jit_no_alloc
def _mark_cores(
    start: int,
    stop: int,
    cursors: np.ndarray,
    points: np.ndarray,
    keys: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    limit: float,
    min_samples: int,
    indices: np.ndarray,
    core: np.ndarray,
    leaders: np.ndarray,
) -> None:
    for cell in range(start, stop):
        full = starts[cell + 1] - starts[cell] >= min_samples
        for point in range(starts[cell], starts[cell + 1]):
            count, row = min_samples * full, 0
            while count < min_samples and row < len(rows):
                first, last = _run(keys, cursors, row, keys[cell] + rows[row])
                for other in range(starts[first], starts[last]):
                    count += _near(points, point, other, limit)
                    if count >= min_samples:
                        break
                row += 1
            if count >= min_samples:
                core[point], leaders[cell] = True, min(leaders[cell], indices[point])


@inline
def _touch(
    points: np.ndarray, starts: np.ndarray, core: np.ndarray, one: int, other: int, limit: float
) -> bool:
    for point in range(starts[one], starts[one + 1]):
        for partner in range(starts[other], starts[other + 1] if core[point] else 0):
            if core[partner] and _near(points, point, partner, limit):
                return True
    return False


@jit_no_alloc
def _join_cells(
    start: int,
    stop: int,
    cursors: np.ndarray,
    points: np.ndarray,
    keys: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    limit: float,
    core: np.ndarray,
    leaders: np.ndarray,
    parent: np.ndarray,
) -> None:
    """Leaves in `leaders` the lowest core index of each cell's whole cluster."""
    for cell in range(start, stop):
        if leaders[cell] == _NONE:
            continue
        root = root_of(parent, cell)
        for row in range(len(rows)):
            if rows[row] > 0:
                continue
            first, last = _run(keys, cursors, row, keys[cell] + rows[row])
            for other in range(np.int64(first), np.minimum(np.int64(last), cell)):
                if leaders[other] == _NONE or parent[other] == root:
                    continue
                joined = root_of(parent, other)
                if joined != root and _touch(points, starts, core, cell, other, limit):
                    parent[max(root, joined)] = min(root, joined)
                    root = min(root, joined)
    for cell in range(start, stop):
        parent[cell] = parent[parent[cell]]
        leaders[parent[cell]] = min(leaders[parent[cell]], leaders[cell])
    for cell in range(start, stop):
        leaders[cell] = leaders[parent[cell]]


@jit_no_alloc
def _attach_borders(
    start: int,
    stop: int,
    cursors: np.ndarray,
    points: np.ndarray,
    keys: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    limit: float,
    core: np.ndarray,
    leaders: np.ndarray,
    labels: np.ndarray,
) -> None:
    for cell in range(start, stop):
        for point in range(starts[cell], starts[cell + 1]):
            for row in range(0 if core[point] else len(rows)):
                first, last = _run(keys, cursors, row, keys[cell] + rows[row])
                for near in range(first, last):
                    for other in range(starts[near], starts[near + np.uint64(1)]):
                        if leaders[near] >= labels[point]:
                            break
                        if core[other] and _near(points, point, other, limit):
                            labels[point] = leaders[near]
