"""A hashed grid of points.

Cells are hashed rather than laid over the points' bounding box, so far outliers and separate
clusters cost nothing. The cells of a row hash to successive buckets.
"""

import math

import numpy as np

from ..specs.kalman import FARTHEST_CELL, LAYER_STEP, ROW_STEP
from .decorators import inline, jit


@inline
def cell_of(scaled: float) -> int:
    return math.floor(min(max(scaled, -FARTHEST_CELL), FARTHEST_CELL))


@jit
def build_grid(points: np.ndarray, density: np.ndarray) -> tuple[np.ndarray, ...]:
    """Bucket starts, and each point's index and cell key in bucket order."""
    count, buckets = len(points), 1
    while buckets < 2 * count:
        buckets *= 2
    starts, keys = np.zeros(buckets + 2, np.uint32), np.empty(count, np.int64)
    for point in range(count):
        keys[point] = (
            cell_of(points[point, 0] * density[0])
            + cell_of(points[point, 1] * density[1]) * ROW_STEP
            + cell_of(points[point, 2] * density[2]) * LAYER_STEP
        )
        starts[(keys[point] & (buckets - 1)) + 2] += 1
    total = 0
    for bucket in range(buckets + 2):
        total += starts[bucket]
        starts[bucket] = total
    members, member_keys = np.empty(count, np.int32), np.empty(count, np.int64)
    for point in range(count):
        cursor = (keys[point] & (buckets - 1)) + 1
        members[starts[cursor]], member_keys[starts[cursor]] = point, keys[point]
        starts[cursor] += 1
    return starts[:-1], members, member_keys
