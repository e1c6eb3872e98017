"""A depth map's points, ready to be clustered.

Depth is (rows, columns, 1) for a map and (rows, columns, 3) for a cloud. Zero, negative and
non-finite values are holes. A point is its flat pixel index.
"""

import math
from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.robust import middle
from gpu_tracker.specs.fuel import (
    PAIRS,
    SHOWN,
    WALL_CELL,
    WALL_POINTS,
    WALL_SHARE,
    Clustering,
)

from ..clustering.dbscan import leaders_of
from .flame import is_allowed


class Cloud:
    """As `specs.fuel.Cloud`. A point's entry in `_clouds` is 0, or -1 once it is left out."""

    def __init__(
        self,
        depth: np.ndarray,
        points: np.ndarray,
        closed: np.ndarray,
        flame: np.ndarray,
        plans: np.ndarray,
    ) -> None:
        self._depth, self._points, self._openings = depth, points, (closed, flame)
        self._clouds, self._plan = np.zeros(len(points), np.int32), plans[0]

    def spaced(self, eps: float, neighbours: float, widest: int) -> np.ndarray:
        rule = float(eps), float(neighbours), float(widest)
        return _spaced(self._depth, self._points, self._clouds, rule, self._plan)

    def leaders(
        self, places: np.ndarray, min_samples: int, clustering: Clustering | None
    ) -> np.ndarray:
        if clustering is None:
            return leaders_of(places, self._clouds, 1.0, min_samples)
        return clustering(places, self._clouds)

    def drop(self, leaders: np.ndarray | None) -> None:
        if leaders is not None:
            _drop_walls(leaders, self._clouds)
        _drop_forbidden(self._points, self._clouds, *self._openings, self._plan)


@inline
def _is_depth(value: float) -> bool:
    return 0 < value < np.inf


@inline
def place_of(depth: np.ndarray, pixel: int, x: float, y: float, plan: Any) -> tuple[float, ...]:
    """In millimetres. A map's depth at `pixel` is put on the ray through x and y."""
    row, column = pixel // depth.shape[1], pixel % depth.shape[1]
    z = depth[row, column, -1] * plan.scale
    if depth.shape[2] == 3:
        return depth[row, column, 0] * plan.scale, depth[row, column, 1] * plan.scale, z
    return (x - plan.cx) / plan.fx * z, (y - plan.cy) / plan.fy * z, z


@jit
def _spaced(
    depth: np.ndarray, points: np.ndarray, clouds: np.ndarray, rule: tuple[float, ...], plan: Any
) -> np.ndarray:
    """The points in units of the clustering radius. `rule` is that radius, or 0, and what sets it.

    With no radius, they are pixels and the logarithm of depth. The gaps between neighbours along
    the rows then give the density, and their differences in depth the noise.
    """
    (eps, neighbours, widest), width = rule, depth.shape[1]
    flat, layers, places = depth.reshape(-1), depth.shape[2], np.empty((len(points), 3))
    steps, count, gaps = np.empty(PAIRS, np.float32), 0, 0
    for point in range(0, len(points) - 1, len(points) // PAIRS + 1):
        one, other = points[point], points[point + 1]
        step = abs(flat[(other + 1) * layers - 1] / np.float64(flat[(one + 1) * layers - 1]) - 1)
        near = one // width == other // width and other - one <= widest and step < 0.1
        if near and clouds[point] == clouds[point + 1] == 0:
            steps[count], count, gaps = step, count + 1, gaps + other - one
    radius = max(math.sqrt(neighbours * (gaps / count if count else 4.0) / math.pi), 1.5)
    thickness = 4.5 * max(middle(steps[:count]) if count else 0.01, 0.001)
    for point, pixel in enumerate(points):
        x, y, z = place_of(depth, pixel, pixel % width, pixel // width, plan)
        clouds[point] = clouds[point] if math.isfinite(x + y) else -1
        if eps:  # depth is far noisier than the two other axes, so it is squeezed
            x, y, z = x / eps, y / eps, z * plan.depth_weight / eps
        else:
            x, y, z = pixel % width / radius, pixel // width / radius, math.log(z) / thickness
        places[point, 0], places[point, 1], places[point, 2] = x, y, z
    return places


@jit
def _drop_walls(leaders: np.ndarray, clouds: np.ndarray) -> None:
    sizes = np.zeros(len(leaders) + 1, np.int32)
    for leader in leaders:
        sizes[leader] += leader >= 0
    for point, leader in enumerate(leaders):
        if sizes[leader] > max(WALL_SHARE * len(leaders), WALL_POINTS):
            clouds[point] = -1


@jit_no_alloc
def _drop_forbidden(
    points: np.ndarray, clouds: np.ndarray, closed: np.ndarray, flame: np.ndarray, plan: Any
) -> None:
    for point, pixel in enumerate(points):
        x, y = pixel % closed.shape[1], pixel // closed.shape[1]
        if clouds[point] == 0 and not is_allowed(x, y, 0.0, closed, flame, plan):
            clouds[point] = -1


@jit
def pixel_on(depth: np.ndarray, wall: np.ndarray, x: float, y: float, radius: float) -> int:
    """Of the points on a disc the middle one by depth, or -1.

    Those at the wall's depth count only if they cover a quarter of it: a few are seen past it.
    """
    (height, width, _), stride = depth.shape, int(radius / 8) + 1
    column, row, reach = int(np.floor(x + 0.5)), int(np.floor(y + 0.5)), int(radius) // stride
    found, values = np.empty((2, SHOWN), np.int64), np.empty((2, SHOWN))
    ahead = behind = area = 0
    for down in range(row - reach * stride, row + reach * stride + 1, stride):
        for across in range(column - reach * stride, column + reach * stride + 1, stride):
            inside = (across - column) ** 2 + (down - row) ** 2 <= radius * radius
            if inside and 0 <= down < height and 0 <= across < width:
                z, area = np.float32(depth[down, across, -1]), area + 1
                if _is_depth(z):
                    side = int(z >= wall[down // WALL_CELL, across // WALL_CELL])
                    slot = (behind if side else ahead) % SHOWN
                    found[side, slot], values[side, slot] = down * width + across, z
                    ahead, behind = ahead + 1 - side, behind + side
    side = int(behind > ahead and 4 * behind >= area)
    count = min(behind if side else ahead, SHOWN)
    for one in range(count):
        under = 0
        for other in range(count):
            under += (values[side, other], other) < (values[side, one], one)
        if under == (count - 1) // 2:
            return found[side, one]
    return -1
