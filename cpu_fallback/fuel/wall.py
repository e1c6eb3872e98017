"""The kiln's wall in a depth map, and the points that lie ahead of it.

Depth is as in `cloud.py`. One pass gives each cell's nearest and farthest point, and only the cells
that reach ahead of the wall are read again.
"""

from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.robust import middle
from gpu_tracker.compiled.simd import (
    bits,
    convert,
    gather,
    lane_numbers,
    largest,
    load_few,
    maximum,
    minimum,
    prefetch,
    store,
    trailing_zeros,
    where,
)
from gpu_tracker.specs.fuel import AHEAD, CELLS_APART, WALL_CELL, WALL_SAMPLES

_PREFETCHED = 1024  # pixels ahead


@jit
def find_points(depth: np.ndarray, by_surface: bool) -> tuple[np.ndarray, np.ndarray]:
    """The points in raster order, and for each cell the depth from which they are wall."""
    height, width, _ = depth.shape
    rows, columns = -(-height // WALL_CELL), -(-width // WALL_CELL)
    nearest, farthest = np.empty((rows, columns), np.float32), np.empty((rows, columns), np.float32)
    _measure_cells(depth, nearest, farthest, np.empty(2 * columns * WALL_CELL, np.float32))
    wall = _wall_of(nearest, farthest)
    limits, busy = wall if by_surface else np.full_like(wall, np.inf), 0
    for row in range(rows):
        for column in range(columns):
            busy += nearest[row, column] < limits[row, column]
    points = np.empty(busy * WALL_CELL**2, np.int32)
    count = _list_points(depth, nearest, limits, np.empty(columns, np.int64), points)
    return points[:count], wall


@inline
def _depths(depth: np.ndarray, y: int, left: int) -> Any:
    """A cell's row, with 0 for a hole. Past the edge, its last pixel repeats."""
    _, width, layers = depth.shape
    first = y * width + left
    if layers == 1 and left + WALL_CELL <= width:
        values = load_few(depth, first)
    else:
        lanes = minimum(lane_numbers(), width - 1 - left)
        values = gather(depth, (first + 1) * layers - 1, lanes * layers)
    z = convert(values, np.float32)
    return where((z > 0) & (z < np.inf), z, 0)


@jit_no_alloc
def _measure_cells(
    depth: np.ndarray, nearest: np.ndarray, farthest: np.ndarray, lanes: np.ndarray
) -> None:
    """A cell with no point has an infinite nearest, and a farthest of 0."""
    (height, width, _), (rows, columns) = depth.shape, nearest.shape
    for row in range(rows):
        for at in range(len(lanes)):
            lanes[at] = np.inf if at // WALL_CELL % 2 else 0
        for y in range(row * WALL_CELL, min((row + 1) * WALL_CELL, height)):
            for left in range(0, width, WALL_CELL):
                prefetch(depth, y * width + left + _PREFETCHED)
                z, far, near = _depths(depth, y, left), 2 * left, 2 * left + WALL_CELL
                store(lanes, far, maximum(load_few(lanes, far), z))
                store(lanes, near, minimum(load_few(lanes, near), where(z > 0, z, np.inf)))
        for column in range(columns):
            farthest[row, column] = largest(load_few(lanes, 2 * column * WALL_CELL))
            nearest[row, column] = -largest(0 - load_few(lanes, (2 * column + 1) * WALL_CELL))


@jit
def _wall_of(nearest: np.ndarray, farthest: np.ndarray) -> np.ndarray:
    """A share of the wall's depth, which is lower where its noise would reach ahead of that."""
    wall, stride = _surface_of(farthest), farthest.size // WALL_SAMPLES + 1
    near, far, surface = nearest.reshape(-1), farthest.reshape(-1), wall.reshape(-1)
    reaches = np.ones(-(-farthest.size // stride), np.float32)
    for sample in range(len(reaches)):
        cell = sample * stride
        if far[cell] and surface[cell] < np.inf:
            reach = near[cell] - (far[cell] - near[cell]) * np.float32(0.5)
            reaches[sample] = reach / surface[cell]
    share = np.float32(min(AHEAD, max(middle(reaches), 0.5)))
    for cell in range(len(surface)):
        surface[cell] *= share
    return wall


@jit
def _surface_of(farthest: np.ndarray) -> np.ndarray:
    """The lower quartile of the farthest points of nine cells around, or infinity if few have any.

    A flake cannot raise or lower it, and it lies a little down any slope.
    """
    (rows, columns), apart = farthest.shape, CELLS_APART
    width = columns + 2 * apart + WALL_CELL
    padded, surface = np.empty((rows, width), np.float32), np.empty((rows, columns), np.float32)
    line = np.empty(width, np.float32)
    for row in range(rows):
        for at in range(width):
            z = farthest[row, min(max(at - apart, 0), columns - 1)]
            padded[row, at] = z if z > 0 else np.inf
    for row in range(rows):
        for left in range(0, columns, WALL_CELL):
            known = convert(lane_numbers() * 0, np.float32)
            low = second = third = known + np.inf
            for near in range(9):
                y = min(max(row + (near // 3 - 1) * apart, 0), rows - 1)
                own = load_few(padded, y * width + left + near % 3 * apart)
                known = where(own < np.inf, known + 1, known)
                third = minimum(third, maximum(second, own))
                second, low = minimum(second, maximum(low, own)), minimum(low, own)
            store(line, left, where(known > 5, third, np.inf))
        for column in range(columns):
            surface[row, column] = line[column]
    return surface


@jit_no_alloc
def _list_points(
    depth: np.ndarray, nearest: np.ndarray, limits: np.ndarray, busy: np.ndarray, points: np.ndarray
) -> int:
    (height, width, _), (rows, columns), count = depth.shape, nearest.shape, 0
    for row in range(rows):
        cells = 0
        for column in range(columns):
            busy[cells] = column
            cells += nearest[row, column] < limits[row, column]
        for y in range(row * WALL_CELL, min((row + 1) * WALL_CELL, height)):
            for column in busy[:cells]:
                left = column * WALL_CELL
                prefetch(depth, (y + 4) * width + left)
                z = _depths(depth, y, left)
                word = bits((z > 0) & (z < limits[row, column]))
                word &= (1 << min(WALL_CELL, width - left)) - 1
                while word:
                    points[count], count = y * width + left + trailing_zeros(word), count + 1
                    word &= word - 1
    return count
