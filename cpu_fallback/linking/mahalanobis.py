"""The points inside each track's ellipse, through a hashed grid."""

import math

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.gate import collect
from gpu_tracker.compiled.grid import build_grid, cell_of
from gpu_tracker.specs.plain_kalman import PER_ELLIPSE, PRECISION, RADII, SLACK


def gate_points(
    means: np.ndarray, spreads: np.ndarray, points: np.ndarray, gate: float, max_pairs: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    ellipses, places, density, fault = _prepared(means, spreads, points, float(gate))
    scene = ellipses, places, density, *build_grid(places, density), float(gate), max_pairs
    scratch = np.empty((6, 1), np.int32), np.empty((2, len(places) + 1), np.int32)
    starts, room = np.zeros(len(means) + 1, np.int32), min(8 * len(means), max_pairs)
    while True:
        columns, squares = np.empty(room, np.int32), np.empty(room)
        count = _search(*scene, *scratch, starts, columns, squares)
        if count > max_pairs:
            raise OverflowError(f"more than {max_pairs} pairs")
        if count <= room:
            return starts, columns[:count], squares[:count], fault
        room = count


@jit
def _prepared(
    means: np.ndarray, spreads: np.ndarray, points: np.ndarray, gate: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """All in three dimensions, the cells in a unit of each axis, and the first faulty row."""
    (count, dimensions), fault, sound = means.shape, -1, 0
    ellipses, places = np.zeros((count, PER_ELLIPSE)), np.zeros((len(points), 3))
    density, spread = np.zeros(3), np.empty((3, 3))
    for point in range(len(points) - 1, -1, -1):
        for axis in range(dimensions):
            places[point, axis] = points[point, axis]
            if not math.isfinite(points[point, axis]):
                places[point, axis], fault = np.inf, count + point
    for track in range(count - 1, -1, -1):
        if not _invert(means[track], spreads[track], gate, spread, ellipses[track]):
            ellipses[track, RADII], fault = -1, track
            continue
        sound += 1
        for axis in range(dimensions):
            density[axis] += math.log(ellipses[track, RADII + axis])
    for axis in range(dimensions):
        density[axis] = 0.5 * math.exp(-density[axis] / max(sound, 1))
    return ellipses, places, density, fault


@inline
def _invert(
    mean: np.ndarray, given: np.ndarray, gate: float, spread: np.ndarray, out: np.ndarray
) -> bool:
    """Whether all is finite and the covariance positive definite."""
    for row in range(3):
        for at in range(3):
            is_given = max(row, at) < len(mean)
            spread[row, at] = (given[row, at] + given[at, row]) / 2 if is_given else row == at
    determinant = total = 0.0
    for at in range(3):
        determinant += spread[0, at] * _cofactor(spread, 0, at)
    for row in range(len(mean)):
        out[row], out[RADII + row] = mean[row], SLACK * math.sqrt(gate * spread[row, row])
        total += mean[row]
        for at in range(len(mean)):
            out[PRECISION + 3 * row + at] = _cofactor(spread, row, at) / determinant
    is_positive = spread[0, 0] > 0 and _cofactor(spread, 2, 2) > 0 and determinant > 0
    return is_positive and math.isfinite(total + determinant)


@inline
def _cofactor(spread: np.ndarray, row: int, at: int) -> float:
    a, b, c, d = (row + 1) % 3, (row + 2) % 3, (at + 1) % 3, (at + 2) % 3
    return spread[a, c] * spread[b, d] - spread[a, d] * spread[b, c]


@jit_no_alloc
def _search(
    ellipses: np.ndarray,
    places: np.ndarray,
    density: np.ndarray,
    buckets: np.ndarray,
    members: np.ndarray,
    keys: np.ndarray,
    gate: float,
    max_pairs: int,
    spans: np.ndarray,
    candidates: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    squares: np.ndarray,
) -> int:
    """Counts the pairs, and writes those that there is room for."""
    count = 0
    for track, own in enumerate(ellipses):
        found = kept = 0
        if own[RADII] >= 0 and count <= max_pairs:
            for axis in range(3):
                spans[2 * axis, 0] = cell_of((own[axis] - own[RADII + axis]) * density[axis])
                spans[2 * axis + 1, 0] = cell_of((own[axis] + own[RADII + axis]) * density[axis])
            found = collect(0, spans, buckets, members, keys, candidates, 0)
        for point in candidates[1, :found]:
            candidates[1, kept] = point
            kept += _square(own, places[point]) <= gate
        if count + kept <= len(columns):
            _sort(candidates[1, :kept])
            for at, point in enumerate(candidates[1, :kept]):
                columns[count + at], squares[count + at] = point, _square(own, places[point])
        starts[track + 1] = count = count + kept
    return count


@inline
def _square(ellipse: np.ndarray, place: np.ndarray) -> float:
    square = 0.0
    for row in range(3):
        for at in range(3):
            off = (place[row] - ellipse[row]) * (place[at] - ellipse[at])
            square += ellipse[PRECISION + 3 * row + at] * off
    return square


@inline
def _sort(values: np.ndarray) -> None:
    """Shell's, since most rows have a few and one may have all."""
    step = 1
    while step < len(values) // 9:
        step = 3 * step + 1
    while step:
        for last in range(step, len(values)):
            own, at = values[last], last
            while at >= step and values[at - step] > own:
                values[at], at = values[at - step], at - step
            values[at] = own
        step //= 3
