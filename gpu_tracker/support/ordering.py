"""The order of a frame's points, and that of a table's rows."""

import numpy as np

from ..compiled import inline, jit

_FULLEST_BUCKET = 64
_ALL_ROWS, _NO_AXIS = np.empty(0, np.int64), np.empty(0)


def in_reading_order(
    axes: list[np.ndarray], rows: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, bool]:
    """These rows, or all, by y, x and z, so that tracks do not depend on the input's order.

    Gives the rows, their (n, 3) places, and whether they are other than all rows as they stand.
    """
    x, y, z = (*axes, _NO_AXIS)[:3]
    return settled(*bucket_sort(x, y, z, _ALL_ROWS if rows is None else rows, rows is None))


@inline
def first_below(ys: np.ndarray, y: float) -> int:
    """Of points in reading order, the first that is not above `y`."""
    low, high = 0, len(ys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ys[middle] < y else (low, middle)
    return low


def settled(
    order: np.ndarray, points: np.ndarray, outcome: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """What `bucket_sort` gave, sorted in any case."""
    if outcome < 0:
        moved = _sorted_by_numpy(list(points.T))
        return order.take(moved), points.take(moved, axis=0), True
    return order, points, outcome > 0


@jit
def bucket_sort(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, rows: np.ndarray, everything: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """Ends with 0 if nothing had to move, and -1, unsorted, if the points crowd in few rows."""
    count, low, high, rising = len(x) if everything else len(rows), np.inf, -np.inf, True
    order, points = np.empty(count, np.int64), np.empty((count, 3))
    for at in range(count):
        order[at] = row = at if everything else rows[at]
        rising &= y[row] > high
        low, high = min(low, y[row]), max(high, y[row])
    ends = np.zeros(1 if rising else count + 2, np.int32)
    density, fullest = (count - 1) / max(high - low, 1e-290), 0
    for at in range(0 if rising else count):
        bucket = np.uint64((y[order[at]] - low) * density) + np.uint64(1)
        ends[bucket] += 1
        fullest = max(fullest, ends[bucket])
    sorting = not rising and fullest <= _FULLEST_BUCKET
    for bucket in range(count if sorting else 0):
        ends[bucket + 1] += ends[bucket]
    for at in range(count):
        row, place = at if everything else rows[at], at
        if sorting:
            bucket = np.uint64((y[row] - low) * density)
            place = ends[bucket]
            ends[bucket] += 1
        order[place], points[place, 0], points[place, 1] = row, x[row], y[row]
        points[place, 2] = z[row] if len(z) else 0.0
    for at in range(1, count if sorting else 0):
        row, own, place = order[at], (points[at, 1], points[at, 0], points[at, 2]), at
        while (
            place
            and points[place - 1, 1] >= own[0]
            and (points[place - 1, 1], points[place - 1, 0], points[place - 1, 2]) > own
        ):
            order[place] = order[place - 1]
            for axis in range(3):
                points[place, axis] = points[place - 1, axis]
            place -= 1
        order[place], points[place, 1], points[place, 0] = row, own[0], own[1]
        points[place, 2] = own[2]
    return order, points, 1 if sorting else -1 if not rising else 0 if everything else 1


def _sorted_by_numpy(coordinates: list[np.ndarray]) -> np.ndarray:
    x, y, *depth = coordinates
    order = y.argsort()
    ordered = y.take(order)
    tied = np.flatnonzero(ordered[1:] == ordered[:-1])
    if len(tied):
        places = np.union1d(tied, tied + 1)
        rows = order[places]
        order[places] = rows[np.lexsort((rows, *(axis[rows] for axis in (*depth, x, y))))]
    return order


def ranks(values: np.ndarray) -> np.ndarray:
    """Small numbers in the same order."""
    low = values.min()
    if low == 0 and values.max() < 4 * len(values) and values.dtype == np.int64:
        return values
    if values.max() - low < 4 * len(values):
        return (values - low).astype(np.int64, copy=False)
    return np.unique(values, return_inverse=True)[1]


@jit
def highest(numbers: np.ndarray) -> int:
    """To load code that calls `max()`, Numba would import SciPy's linear algebra."""
    top = -1
    for number in numbers:
        top = max(top, number)
    return top


@jit
def table_order(
    frame: np.ndarray, rank: np.ndarray, track: np.ndarray, kept: np.ndarray, first: int, end: int
) -> np.ndarray:
    """The kept tracks' rows in these frames, by frame and then, while in cache, by track."""
    ends, rows = np.zeros(highest(rank) + 2, np.int64), np.empty(len(frame), np.int64)
    for row in range(len(frame)):
        ends[rank[row] + 1] += kept[track[row]] and first <= frame[row] < end
    for at in range(len(ends) - 1):
        ends[at + 1] += ends[at]
    for row in range(len(frame)):
        if kept[track[row]] and first <= frame[row] < end:
            rows[ends[rank[row]]] = row
            ends[rank[row]] += 1
    spare, places, start = np.empty_like(rows), np.empty(2**14 + 1, np.int32), 0
    for stop in ends:
        _radix_sort(rows[start:stop], track, spare, places)
        start = stop
    return rows[:start]


@inline
def _radix_sort(rows: np.ndarray, keys: np.ndarray, spare: np.ndarray, places: np.ndarray) -> None:
    low, high, bits = 2**62, 0, 1
    for row in rows:
        low, high = min(low, keys[row]), max(high, keys[row])
    while 1 << bits < min(2 * len(rows), len(places) - 1):
        bits += 1
    for shift in range(0, 63, bits):
        if high - low >> shift <= 0:
            break
        for digit in range((1 << bits) + 1):
            places[digit] = 0
        for at, row in enumerate(rows):
            spare[at] = row
            places[np.uint64((keys[row] - low >> shift & (1 << bits) - 1) + 1)] += 1
        for digit in range(1 << bits):
            places[digit + 1] += places[digit]
        for row in spare[: len(rows)]:
            place = np.uint64(keys[row] - low >> shift & (1 << bits) - 1)
            rows[np.uint64(places[place])] = row
            places[place] += 1
