"""The back end's gate, with its limit on pairs."""

import numpy as np

from ..backend import Backend, Device
from ..errors import InputError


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
        raise too_many_pairs(limit) from None


def too_many_pairs(limit: int) -> InputError:
    return InputError(
        f"more than {limit:,} pairs of track and point lie within reach. "
        "Lower --max-step or --max-gap, or raise limits.pairs."
    )
