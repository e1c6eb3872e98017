"""The order of a frame's points, and that of a table's rows."""

import numpy as np

from .compiled import inline, jit


def reading_order(coordinates: list[np.ndarray]) -> np.ndarray | None:
    """By y, x and z, so that tracks do not depend on the input's order. None if they are so."""
    x, y, *depth = coordinates
    if (y[1:] > y[:-1]).all():
        return None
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
def table_order(
    frame: np.ndarray, rank: np.ndarray, track: np.ndarray, kept: np.ndarray, first: int, end: int
) -> np.ndarray:
    """The kept tracks' rows in these frames, by frame and then, while in cache, by track."""
    ends, rows = np.zeros(rank.max() + 2, np.int64), np.empty(len(frame), np.int64)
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
