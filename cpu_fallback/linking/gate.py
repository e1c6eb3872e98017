"""Gating in bands of tracks. `compiled/gate.py` has the method."""

import numpy as np

from gpu_tracker.compiled.gate import gate_band, gate_tracks, grid_for
from gpu_tracker.compiled.kalman import GRAIN

from .kalman import in_vectors


def gate_pairs(
    forecast: np.ndarray,
    count: int,
    points: np.ndarray,
    model: np.ndarray,
    cell: float,
    max_pairs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if count < 2 * GRAIN:
        starts, columns, costs = gate_tracks(forecast, count, points, model, cell, max_pairs)
    else:
        grid, starts = grid_for(points, model, cell), np.zeros(count + 1, np.int32)
        parts = in_vectors(gate_band, count, forecast, points, grid, model, max_pairs, starts[1:])
        columns, costs = map(np.concatenate, zip(*parts, strict=True))
        starts = starts.cumsum(dtype=np.int32)
    if len(columns) > max_pairs:
        raise OverflowError(f"more than {max_pairs} pairs")
    return starts, columns, costs
