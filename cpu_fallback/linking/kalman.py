"""Kalman predict and update in bands of tracks. `compiled/kalman.py` has the filter."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_tracker.compiled.kalman import GRAIN, predict_tracks, update_tracks
from gpu_tracker.compiled.simd import FEW
from gpu_tracker.compiled.threads import in_bands


def in_vectors(work: Callable[..., Any], count: int, *arguments: Any) -> list[Any]:
    """Bands of tracks that start on whole vectors."""
    if count < 2 * GRAIN:
        return [work(0, count, *arguments)]

    def band(start: int, stop: int) -> Any:
        return work(start * FEW, min(stop * FEW, count), *arguments)

    return in_bands(band, -(-count // FEW), GRAIN // FEW)


def kalman_predict(
    state: np.ndarray, inputs: np.ndarray, count: int, model: np.ndarray, forecast: np.ndarray
) -> None:
    in_vectors(predict_tracks, count, state, inputs, model, forecast)


def kalman_update(
    state: np.ndarray,
    inputs: np.ndarray,
    forecast: np.ndarray,
    sources: np.ndarray,
    points: np.ndarray,
    model: np.ndarray,
    out: np.ndarray,
) -> np.ndarray:
    velocities = np.empty((len(sources), 3))
    arguments = state, inputs, forecast, sources, points, model, out, velocities
    in_vectors(update_tracks, len(sources), *arguments)
    return velocities
