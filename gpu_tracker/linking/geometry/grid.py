"""Searches among a set of points, for compiled code on the host."""

import math
from typing import NamedTuple

import numpy as np

from ...compiled import inline, jit, jit_no_alloc
from ...compiled.grid import build_grid, cell_of
from ...specs.kalman import LAYER_STEP, ROW_STEP
from .vectors import Vector, ball, minus, put_row, root, row, squared


class Grid(NamedTuple):
    buckets: np.ndarray
    members: np.ndarray
    keys: np.ndarray
    density: np.ndarray
    """Cells a unit, along each axis."""
    points: np.ndarray


@jit
def grid_of(points: np.ndarray, cell: float, dimensions: int) -> Grid:
    """The first three columns of `points` are their places."""
    density = np.zeros(3)
    for axis in range(dimensions):
        density[axis] = 1 / cell
    buckets, members, keys = build_grid(points, density)
    return Grid(buckets, members, keys, density, points)


@jit_no_alloc
def search(
    grid: Grid, centre: Vector, radius: float, found: np.ndarray, squares: np.ndarray, nearest: bool
) -> int:
    """Points within the radius, with their squared distances, as many as `found` holds.

    With `nearest` they are the nearest ones, in order.
    """
    buckets, members, keys, density, points = grid
    left, right = _span(centre[0], radius, density[0])
    top, bottom = _span(centre[1], radius, density[1])
    front, back = _span(centre[2], radius, density[2])
    across, size, limit, count = right - left + 1, len(buckets) - 1, radius * radius, 0
    everything = float(across) * (bottom - top + 1) * (back - front + 1) > len(keys)
    for layer in range(front, front + 1 if everything else back + 1):
        for line in range(top, top + 1 if everything else bottom + 1):
            key = left + line * ROW_STEP + layer * LAYER_STEP
            first = key & (size - 1)
            begin = np.int64(buckets[first])
            end = buckets[(first + across) & (size - 1)] + len(keys) * (first + across >= size)
            for place in range(0 if everything else begin, len(keys) if everything else end):
                slot = place - len(keys) if place >= len(keys) else place
                if not (everything or np.uint64(keys[slot] - key) < np.uint64(across)):
                    continue
                square = squared(minus(row(points, members[slot]), centre))
                if square > limit or (count == len(found) and not nearest):
                    continue
                at = min(count, len(found) - 1)
                while nearest and at and squares[at - 1] > square:
                    found[at], squares[at] = found[at - 1], squares[at - 1]
                    at -= 1
                found[at], squares[at], count = members[slot], square, min(count + 1, len(found))
                if nearest and count == len(found):
                    limit = squares[count - 1]
    return count


@jit_no_alloc
def nearest_to(grid: Grid, centre: Vector, found: np.ndarray, squares: np.ndarray) -> int:
    """As many of the nearest points as `found` holds, unless they are very far away."""
    radius, count = 1 / grid.density[0], 0
    for _ in range(5):
        count = search(grid, centre, radius, found, squares, True)
        if count == min(len(found), len(grid.points)):
            break
        radius *= 2
    return count


@inline
def _span(centre: float, radius: float, density: float) -> tuple[int, int]:
    return cell_of((centre - radius) * density), cell_of((centre + radius) * density)


@jit
def with_images(points: np.ndarray, period: np.ndarray, margin: float) -> tuple[np.ndarray, ...]:
    """The points, then their copies across the edges that wrap; and each one's original."""
    everything, originals = points, np.empty(len(points), np.int32)
    for point in range(len(points)):
        originals[point] = point
    for axis in range(3):
        count, low, high = len(everything), math.inf, -math.inf
        if period[axis] == 0:
            continue
        more, sources = np.empty((3 * count, 3)), np.empty(3 * count, np.int32)
        for point in range(count):
            put_row(more, point, row(everything, point))
            sources[point] = originals[point]
            low, high = min(low, more[point, axis]), max(high, more[point, axis])
        for point in range(len(everything)):
            for moved in more[point, axis] - period[axis], more[point, axis] + period[axis]:
                if high - period[axis] - margin < moved < low + period[axis] + margin:
                    put_row(more, count, row(everything, point))
                    more[count, axis], sources[count] = moved, originals[point]
                    count += 1
        everything, originals = more[:count], sources[:count]
    return everything, originals


@inline
def spacing_for(count: int, among: int, spacing: float, dimensions: int) -> float:
    """Of some of the points, if they are spread as all are."""
    return spacing * root(among / max(count, 1), dimensions)


@inline
def radius_for(count: float, spacing: float, dimensions: int) -> float:
    """That of a ball with so many points."""
    return spacing * root(count / ball(1.0, dimensions), dimensions)
