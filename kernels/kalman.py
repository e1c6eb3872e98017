from typing import Any

import numpy as np

from .memory import download, empty, upload
from .runtime import Kernel

_predict = Kernel("kalman.cu", "predict")
_update = Kernel("kalman.cu", "update")


def kalman_predict(state: Any, elapsed: np.ndarray, model: np.ndarray, forecast: Any) -> None:
    _predict(len(elapsed), state, upload(elapsed), len(elapsed), state.shape[1], model, forecast)


def kalman_update(
    state: Any,
    forecast: Any,
    elapsed: np.ndarray,
    sources: np.ndarray,
    matches: np.ndarray,
    points: Any,
    model: np.ndarray,
    out: Any,
) -> np.ndarray:
    count, velocities = len(sources), empty((3, len(sources)), np.float64)
    lists = upload(elapsed), upload(sources), upload(matches)
    _update(count, state, forecast, *lists, count, state.shape[1], points, model, out, velocities)
    return download(velocities).T
