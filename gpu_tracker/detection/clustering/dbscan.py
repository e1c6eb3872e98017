"""Exact DBSCAN for a batch of clouds. The host sorts the points into cells for a back end."""

import math

import numpy as np

from ...backend import Backend
from ...errors import InputError

_MARGIN = 3  # empty cells between things that must not meet


def dbscan(
    backend: Backend,
    points: np.ndarray,
    eps: float,
    min_samples: int,
    offsets: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Labels, numbered within each cloud as scikit-learn numbers them, and the core points."""
    size, dimensions = points.shape
    if size == 0:
        return np.empty(0, np.int64), np.empty(0, bool)
    offsets = np.array([0, size]) if offsets is None else offsets
    cloud = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    axes, keys, steps = np.ascontiguousarray(points.T), np.zeros(size, np.int64), [1]
    for values in axes:
        cells = _cells(values, eps, eps / math.sqrt(dimensions) * (1 - 1e-9))
        keys += cells * steps[-1]
        steps.append(steps[-1] * (int(cells.max()) + 1 + _MARGIN))
        if steps[-1] * len(offsets) > 2**62:
            raise InputError("the points are too scattered for this eps: cluster them in parts")
    keys += cloud * (_MARGIN + 1) * steps[-2] + cloud * steps[-1]

    order = np.argsort(keys).astype(np.int32)
    keys, ordered = keys.take(order), np.zeros((size, 3))
    for axis, values in enumerate(axes):
        ordered[:, axis] = values.take(order)
    starts = np.concatenate([[0], np.flatnonzero(keys[1:] != keys[:-1]) + 1, [size]]).astype(
        np.int32
    )
    around = np.indices((5,) * (dimensions - 1)).reshape(dimensions - 1, -1).T - 2
    rows = (
        around[np.argsort(np.square(around).sum(axis=1), kind="stable")] @ steps[1:-1]
    )  # nearest first
    found = backend.cluster_cells(ordered, order, keys[starts[:-1]], starts, rows, eps, min_samples)

    leaders, core = np.empty(size, np.int64), np.empty(size, bool)
    leaders[order], core[order] = found
    before = np.append(0, np.cumsum(leaders == np.arange(size)))
    return np.where(leaders < 0, -1, before.take(leaders) - before.take(offsets).take(cloud)), core


def _cells(values: np.ndarray, eps: float, side: float) -> np.ndarray:
    low = values.min()
    if values.max() - low < 2**14 * side:
        return ((values - low) / side).astype(np.int64)
    # Close up the gaps that nothing can cross, so that outliers cost neither range nor precision.
    order = np.argsort(values)
    ordered = values[order]
    opens = np.append(True, np.diff(ordered) > 1.01 * eps)
    local = ((ordered - ordered[opens][np.cumsum(opens) - 1]) / side).astype(np.int64)
    cells = np.empty(len(values), np.int64)
    cells[order] = np.cumsum(np.where(opens, _MARGIN, np.diff(local, prepend=0)))
    return cells
