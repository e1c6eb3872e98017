from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import download_all, empty, zeros
from ..device.scan import starts_of
from .grid import grid_of

_count_points = Kernel("linking/gate.cu", "count_points")
_gate_tracks = Kernel("linking/gate.cu", "gate_tracks")
_USUAL_PAIRS = 8  # of a track: more cost a second wait


def gate_pairs(
    forecast: Any, count: int, points: Any, model: np.ndarray, cell: float, max_pairs: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size = len(points)
    grid = grid_of(size, _count_points, (points, size, model, cell))
    lengths, total = empty(count, np.int32), zeros(1, np.uint64)
    scene = forecast, count, forecast.shape[1], points, size, model, cell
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
