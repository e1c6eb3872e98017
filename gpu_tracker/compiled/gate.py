"""Mahalanobis gating through a hashed grid, into a sparse cost matrix.

Time is linear in points plus pairs. The grid is walked one track at a time, and the candidates that
it turns up are costed sixteen at a time.
"""

import math
from typing import Any

import numpy as np

from ..specs.kalman import (
    FARTHEST_CELL,
    FLIGHT,
    HEIGHT,
    LAYER_STEP,
    ORIGIN,
    REACH,
    ROW_STEP,
    VARIANCE,
    WANDER,
)
from .decorators import inline, jit, jit_no_alloc
from .grid import build_grid
from .kalman import densities, places, residual
from .simd import FEW, convert, floor, gather, load_few, maximum, minimum, sqrt, store, where
from .vector_math import log

_BATCH = 1024  # candidates, few enough to stay in cache


@jit
def gate_tracks(
    forecast: np.ndarray,
    count: int,
    points: np.ndarray,
    model: np.ndarray,
    cell: float,
    max_pairs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    grid, starts = grid_for(points, model, cell), np.zeros(count + 1, np.int32)
    columns, costs = gate_band(0, count, forecast, points, grid, model, max_pairs, starts[1:])
    for track in range(count):
        starts[track + 1] += starts[track]
    return starts, columns, costs


@jit
def grid_for(points: np.ndarray, model: np.ndarray, cell: float) -> tuple[np.ndarray, ...]:
    density = np.empty(3)
    for axis in range(3):
        density[axis] = 1 / (cell * model[0]["extent"][axis])
    buckets, members, keys = build_grid(points, density)
    return buckets, members, keys, density


@jit
def gate_band(
    track: int,
    stop: int,
    forecast: np.ndarray,
    points: np.ndarray,
    grid: tuple[np.ndarray, ...],
    model: np.ndarray,
    max_pairs: int,
    lengths: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    spans, (buckets, members, keys, density) = np.empty((6, forecast.shape[1]), np.int32), grid
    _cell_spans(track, stop, forecast, model, density, spans)
    candidates = np.zeros((2, min(_BATCH, 4 * (stop - track)) + len(points) + FEW), np.int32)
    room, used = 2 * (stop - track) + 2 * candidates.shape[1], 0
    columns, costs = np.empty(room, np.int32), np.empty(room, np.float32)
    while track < stop and used <= max_pairs:
        if used + candidates.shape[1] > len(columns):
            old_columns, old_costs = columns, costs
            columns = np.empty(2 * len(costs), np.int32)
            costs = np.empty(2 * len(costs), np.float32)
            for pair in range(used):
                columns[pair], costs[pair] = old_columns[pair], old_costs[pair]
        scene = forecast, spans, points, buckets, members, keys, model
        track, used = _gate(track, stop, used, *scene, candidates, lengths, columns, costs)
    return columns[:used], costs[:used]


@inline
def _radius(forecast: np.ndarray, first: int, calm: int, gate: float) -> Any:
    at, width = calm * forecast.shape[1] + first, forecast.shape[1]
    calm_one = load_few(forecast, VARIANCE * width + at)
    rough_one = load_few(forecast, (VARIANCE + 1) * width + at)
    widest = where(load_few(forecast, HEIGHT * width + at) > 0, calm_one, 0)
    widest = maximum(widest, where(load_few(forecast, (HEIGHT + 1) * width + at) > 0, rough_one, 0))
    return where(widest > 0, sqrt(widest * gate), -np.inf)


@inline
def _cells_of(scaled: Any) -> Any:
    return convert(floor(minimum(maximum(scaled, -FARTHEST_CELL), FARTHEST_CELL)), np.int32)


@jit_no_alloc
def _cell_spans(
    start: int,
    stop: int,
    forecast: np.ndarray,
    model: np.ndarray,
    density: np.ndarray,
    spans: np.ndarray,
) -> None:
    """For each axis, the first and last cell that hold a track's gates within its reach."""
    motion, width = model[0], forecast.shape[1]
    for first in range(start, stop, FEW):
        reach = load_few(forecast, REACH * width + first)
        wandering = _radius(forecast, first, 0, motion["gate"])
        flying = _radius(forecast, first, 2, motion["gate"])
        for axis in range(3):
            at, extent = axis * width + first, motion["extent"][axis]
            wander = load_few(forecast, WANDER * width + at)
            flight = load_few(forecast, FLIGHT * width + at)
            origin = load_few(forecast, ORIGIN * width + at)
            low = minimum(wander - wandering * extent, flight - flying * extent)
            high = maximum(wander + wandering * extent, flight + flying * extent)
            scale = density[axis] if axis < motion["dimensions"] else 0.0
            store(spans, at + axis * width, _cells_of(maximum(low, origin - reach) * scale))
            store(spans, at + (axis + 1) * width, _cells_of(minimum(high, origin + reach) * scale))


@inline
def collect(
    track: int,
    spans: np.ndarray,
    buckets: np.ndarray,
    members: np.ndarray,
    keys: np.ndarray,
    candidates: np.ndarray,
    found: int,
) -> int:
    """Append the points in a track's cells to the candidates."""
    left, across = spans[0, track], spans[1, track] - spans[0, track] + 1
    top, bottom, front, back = spans[2, track], spans[3, track], spans[4, track], spans[5, track]
    if across <= 0 or top > bottom or front > back:
        return found
    if float(across) * (bottom - top + 1) * (back - front + 1) > len(keys):
        for point in range(len(keys)):
            candidates[0, found + point], candidates[1, found + point] = track, point
        return found + len(keys)
    size = len(buckets) - 1
    for layer in range(front, back + 1):
        for row in range(top, bottom + 1):
            key = left + row * ROW_STEP + layer * LAYER_STEP
            first = key & (size - 1)
            begin = buckets[np.uint64(first)]
            end = buckets[np.uint64((first + across) & (size - 1))]
            for slot in range(begin, end + len(keys) * (first + across >= size)):
                slot = np.uint64(slot - len(keys) * (slot >= len(keys)))
                candidates[0, np.uint64(found)] = track
                candidates[1, np.uint64(found)] = members[slot]
                found += np.uint64(keys[slot] - key) < np.uint64(across)
    return found


@inline
def _costs(forecast: np.ndarray, tracks: Any, points: np.ndarray, at: Any, motion: np.void) -> Any:
    """Minus the log of the density summed over the modes, or infinity outside every gate."""
    solid = motion["dimensions"] != 2
    place = places(points, at, solid)
    dx, dy, dz = residual(forecast, ORIGIN, tracks, place, solid)
    reach = gather(forecast, REACH * forecast.shape[1], tracks)
    drifts, darts = densities(
        forecast, 0, tracks, residual(forecast, WANDER, tracks, place, solid), motion
    )
    glides, swerves = densities(
        forecast, 2, tracks, residual(forecast, FLIGHT, tracks, place, solid), motion
    )
    total = drifts + darts + glides + swerves
    return where(
        (total > 0) & (dx * dx + dy * dy + dz * dz <= reach * reach), 0 - log(total), np.inf
    )


@jit_no_alloc
def _gate(
    track: int,
    stop: int,
    base: int,
    forecast: np.ndarray,
    spans: np.ndarray,
    points: np.ndarray,
    buckets: np.ndarray,
    members: np.ndarray,
    keys: np.ndarray,
    model: np.ndarray,
    candidates: np.ndarray,
    lengths: np.ndarray,
    columns: np.ndarray,
    costs: np.ndarray,
) -> tuple[int, int]:
    """Gate from `track` on until the output might overflow. Gives the next track and pair."""
    motion, width = model[0], candidates.shape[1]
    peak = motion["dimensions"] / 2 * math.log(2 * math.pi * motion["noise"][0])
    while track < stop and base + width <= len(columns):
        found = 0
        while track < stop and found < width - len(points) - FEW:
            found = collect(track, spans, buckets, members, keys, candidates, found)
            track += 1
        for pair in range(0, found, FEW):
            tracks, taken = load_few(candidates, pair), load_few(candidates, width + pair)
            store(costs, base + pair, _costs(forecast, tracks, points, taken * 3, motion) + peak)
        used = np.uint64(base)
        for pair in range(found):
            cost = costs[np.uint64(base + pair)]
            columns[used], costs[used] = candidates[1, pair], cost
            used += np.uint64(cost < np.inf)
            lengths[np.uint32(candidates[0, pair])] += cost < np.inf
        base = np.int64(used)
    return track, base
