"""Mahalanobis gating through a hashed grid, into a sparse cost matrix.

Cells are hashed rather than laid over the points' bounding box, so far outliers and separate
clusters cost nothing, and time is linear in points plus pairs.
"""

import math

import numpy as np

from .kalman import FLIGHT, HEIGHT, MODES, ORIGIN, REACH, VARIANCE, WANDER, distance_squared
from .runtime import in_bands, inline, jit

_ROW_STEP, _LAYER_STEP = 2654435761, 805459861 << 20
_FARTHEST_CELL = 1e9


def gate_pairs(
    forecast: np.ndarray,
    count: int,
    points: np.ndarray,
    model: np.ndarray,
    cell: float,
    max_pairs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    grid = _build_grid(points, model, cell)
    bands = in_bands(_gate_tracks, count, 2000, forecast, *grid, model, cell, max_pairs)
    lengths, columns, costs = (np.concatenate(part) for part in zip(*bands, strict=True))
    if len(columns) > max_pairs:
        raise OverflowError(f"more than {max_pairs} pairs")
    starts = np.zeros(count + 1, np.int32)
    np.cumsum(lengths, out=starts[1:])
    return starts, columns, costs


@inline
def _cell_of(value: float, size: float) -> int:
    return math.floor(min(max(value / size, -_FARTHEST_CELL), _FARTHEST_CELL))


@jit
def _build_grid(
    points: np.ndarray, model: np.ndarray, cell: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Bucket starts, and each point's index, cell key and position in bucket order."""
    count, buckets, extent = len(points), 1, model[0]["extent"]
    while buckets < 2 * count:
        buckets *= 2
    starts, keys = np.zeros(buckets + 2, np.int32), np.empty(count, np.int64)
    for point in range(count):
        keys[point] = (
            _cell_of(points[point, 0], cell * extent[0])
            + _cell_of(points[point, 1], cell * extent[1]) * _ROW_STEP
            + _cell_of(points[point, 2], cell * extent[2]) * _LAYER_STEP
        )
        starts[(keys[point] & (buckets - 1)) + 2] += 1
    for bucket in range(buckets):
        starts[bucket + 2] += starts[bucket + 1]
    members, member_keys = np.empty(count, np.int32), np.empty(count, np.int64)
    positions = np.empty((count, 3))
    for point in range(count):
        cursor = (keys[point] & (buckets - 1)) + 1
        slot = starts[cursor]
        starts[cursor] += 1
        members[slot], member_keys[slot] = point, keys[point]
        for axis in range(3):
            positions[slot, axis] = points[point, axis]
    return starts[:-1], members, member_keys, positions


@inline
def _radius(forecast: np.ndarray, track: int, calm: int, gate: float) -> float:
    if forecast[HEIGHT + calm, track] == 0:
        return -math.inf
    widest = max(forecast[VARIANCE + calm, track], forecast[VARIANCE + calm + 1, track])
    return math.sqrt(gate * widest)


@inline
def _cell_span(
    forecast: np.ndarray, track: int, axis: int, radii: tuple[float, float], extent: float, cell: float
) -> tuple[int, int]:
    """The cells along one axis that hold the track's gates, within its reach."""
    wander, flight = forecast[WANDER + axis, track], forecast[FLIGHT + axis, track]
    origin, reach = forecast[ORIGIN + axis, track], forecast[REACH, track]
    low = max(min(wander - radii[0] * extent, flight - radii[1] * extent), origin - reach)
    high = min(max(wander + radii[0] * extent, flight + radii[1] * extent), origin + reach)
    return _cell_of(low, cell * extent), _cell_of(high, cell * extent) + 1


@inline
def _density(forecast: np.ndarray, track: int, x: float, y: float, z: float, motion: np.void) -> float:
    """The forecast's density at a point, summed over the modes whose gate holds it."""
    dx, dy = x - forecast[ORIGIN, track], y - forecast[ORIGIN + 1, track]
    dz = z - forecast[ORIGIN + 2, track]
    if dx * dx + dy * dy + dz * dz > forecast[REACH, track] ** 2:
        return 0.0
    total = 0.0
    for mode in range(MODES):
        centre = WANDER if mode < 2 else FLIGHT
        dx, dy = x - forecast[centre, track], y - forecast[centre + 1, track]
        squared = distance_squared(motion, dx, dy, z - forecast[centre + 2, track])
        exponent = squared / forecast[VARIANCE + mode, track]
        if exponent <= motion["gate"]:
            total += forecast[HEIGHT + mode, track] * math.exp(-0.5 * exponent)
    return total


@inline
def _nearby_slots(
    forecast: np.ndarray,
    track: int,
    starts: np.ndarray,
    keys: np.ndarray,
    motion: np.void,
    cell: float,
    slots: np.ndarray,
) -> int:
    """Put the grid slots of the points near a track into `slots`, and say how many."""
    gate, extent = motion["gate"], motion["extent"]
    radii = _radius(forecast, track, 0, gate), _radius(forecast, track, 2, gate)
    left, right = _cell_span(forecast, track, 0, radii, extent[0], cell)
    top, bottom = _cell_span(forecast, track, 1, radii, extent[1], cell)
    front, back = 0, 1
    if motion["dimensions"] == 3:
        front, back = _cell_span(forecast, track, 2, radii, extent[2], cell)
    if left >= right or top >= bottom or front >= back:
        return 0
    if float(right - left) * (bottom - top) * (back - front) > len(keys):
        for slot in range(len(keys)):
            slots[slot] = slot
        return len(keys)
    found = 0
    for layer in range(front, back):
        for row in range(top, bottom):
            for column in range(left, right):
                key = column + row * _ROW_STEP + layer * _LAYER_STEP
                bucket = key & (len(starts) - 2)
                for slot in range(starts[bucket], starts[bucket + 1]):
                    slots[found] = slot
                    found += keys[slot] == key
    return found


@jit
def _gate_tracks(
    start: int,
    stop: int,
    forecast: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    keys: np.ndarray,
    positions: np.ndarray,
    model: np.ndarray,
    cell: float,
    max_pairs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    motion = model[0]
    lengths, slots = np.zeros(stop - start, np.int32), np.empty(len(keys) + 1, np.int32)
    room = 4 * len(lengths) + len(keys)
    columns, costs, used = np.empty(room, np.int32), np.empty(room, np.float32), 0
    for track in range(start, stop):
        if used > max_pairs:
            break
        if used + len(keys) > len(columns):
            columns, costs = np.concatenate((columns, columns)), np.concatenate((costs, costs))
        first = used
        for index in range(_nearby_slots(forecast, track, starts, keys, motion, cell, slots)):
            slot = slots[index]
            x, y, z = positions[slot, 0], positions[slot, 1], positions[slot, 2]
            density = _density(forecast, track, x, y, z, motion)
            if density > 0:
                columns[used], costs[used] = members[slot], -math.log(density)
                used += 1
        lengths[track - start] = used - first
    return lengths, columns[:used], costs[:used]
