from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import download_all, empty, zeros
from ..device.scan import starts_of

_count_points = Kernel("linking/gate.cu", "count_points")
_sort_points = Kernel("linking/gate.cu", "sort_points")
_gate_tracks = Kernel("linking/gate.cu", "gate_tracks")
_USUAL_PAIRS = 8  # of a track: more cost a second wait


def gate_pairs(
    forecast: Any, count: int, points: Any, model: np.ndarray, cell: float, max_pairs: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size = len(points)
    buckets = 2 << size.bit_length()
    keys, places, members = empty(size, np.uint64), empty(size, np.int32), empty(size, np.int32)
    sizes = zeros(buckets, np.int32)
    _count_points(size, points, size, model, cell, buckets, keys, places, sizes)
    firsts = starts_of(sizes)
    _sort_points(size, keys, places, size, buckets, firsts, members)

    lengths, total = empty(count, np.int32), zeros(1, np.uint64)
    scene = forecast, count, forecast.shape[1], points, size, model, cell
    grid = buckets, firsts, members, keys
    _gate_tracks(count, *scene, *grid, lengths, total, None, 0, None, None)
    starts, room = starts_of(lengths), min(_USUAL_PAIRS * count + 1024, max_pairs)
    while True:
        lists = empty(room, np.int32), empty(room, np.float32)
        _gate_tracks(count, *scene, *grid, lengths, total, starts, room, *lists)
        (pairs,), row_starts, columns, costs = download_all(total, starts, *lists)
        if pairs > max_pairs:
            raise OverflowError(f"more than {max_pairs} pairs")
        if pairs <= room:
            return row_starts, columns[:pairs], costs[:pairs]
        room = int(pairs)
