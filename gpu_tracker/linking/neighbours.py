"""The points within a circle around each of many centres, through the back end's gate."""

import numpy as np

from ..backend import Backend, Device
from ..errors import InputError
from .model import MOTION

_CIRCLE = np.zeros(1, MOTION)
_CIRCLE["dimensions"], _CIRCLE["gate"], _CIRCLE["noise"] = 2, 1, 1
_CIRCLE["precision"], _CIRCLE["extent"] = (1, 0, 1, 1), 1


def gated(
    backend: Backend,
    forecast: Device,
    count: int,
    points: Device,
    model: np.ndarray,
    cell: float,
    limit: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    try:
        return backend.gate_pairs(forecast, count, points, model, cell, limit)
    except OverflowError:
        raise InputError(
            f"more than {limit:,} pairs of track and point lie within reach. "
            "Lower --max-step or --max-gap, or raise limits.pairs."
        ) from None


def pairs_within(
    backend: Backend, centres: np.ndarray, radii: np.ndarray | float, points: np.ndarray, limit: int
) -> tuple[np.ndarray, np.ndarray]:
    """Indices of centres, rising, and of points. Only x and y count."""
    count = len(centres)
    if count == 0 or len(points) == 0:
        return np.empty(0, np.int64), np.empty(0, np.int32)
    # A forecast with one calm wander as wide as the circle. Its rows are in cpu_fallback/kalman.py.
    forecast, flat = np.zeros((18, count + -count % 16)), np.zeros((len(points), 3))
    forecast[3:5, :count], flat[:, :2] = centres[:, :2].T, points[:, :2]
    forecast[9:13], forecast[13], forecast[17] = 1e-300, 1, np.inf
    forecast[9, :count] = np.square(radii)
    arguments = backend.upload(forecast), count, backend.upload(flat), _CIRCLE
    starts, columns, _ = gated(
        backend, *arguments, 1.5 * float(np.median(radii) if np.ndim(radii) else radii), limit
    )
    return np.repeat(np.arange(count), np.diff(starts)), columns
