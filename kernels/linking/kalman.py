from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import download, empty, upload

_predict = Kernel("linking/kalman.cu", "predict")
_update = Kernel("linking/kalman.cu", "update")


def kalman_predict(state: Any, inputs: Any, count: int, model: np.ndarray, forecast: Any) -> None:
    _predict(count, state, state.shape[1], inputs, inputs.shape[1], count, model, forecast)


def kalman_update(
    state: Any,
    inputs: Any,
    forecast: Any,
    sources: np.ndarray,
    points: Any,
    model: np.ndarray,
    out: Any,
) -> np.ndarray:
    count, velocities = len(sources), empty((len(sources), 3), np.float64)
    tracks = state, state.shape[1], inputs, inputs.shape[1], forecast, upload(sources), count
    _update(count, *tracks, points, len(points), model, out, velocities)
    return download(velocities)
