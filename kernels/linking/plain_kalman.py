from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import download_all, empty, upload
from .mahalanobis import gate_points

_predict = Kernel("linking/plain_kalman.cu", "plain_predict")
_innovations = Kernel("linking/plain_kalman.cu", "plain_innovations")
_update = Kernel("linking/plain_kalman.cu", "plain_update")


def plain_predict(filters: Any, plan: np.ndarray) -> None:
    _predict(len(filters), filters, len(filters), plan)


def plain_gate(
    filters: Any, points: Any, plan: np.ndarray, max_pairs: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    count = len(filters)
    means, spreads, determinants = (empty((count, *shape), float) for shape in ((3,), (3, 3), ()))
    _innovations(count, filters, count, plan, means, spreads, determinants)
    matrix = gate_points(means, spreads, points, plan["gate"][0], max_pairs)[:3]
    starts, columns, squares, determinants = download_all(*matrix, determinants)
    return starts, columns, squares, determinants


def plain_update(
    filters: Any,
    points: Any,
    starts: np.ndarray,
    columns: np.ndarray,
    chances: np.ndarray,
    plan: np.ndarray,
) -> None:
    pairs = upload(starts), upload(columns), upload(chances)
    _update(len(filters), filters, len(filters), points, *pairs, plan)
