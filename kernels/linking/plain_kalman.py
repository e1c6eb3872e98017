from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import download_all, empty, upload

_predict = Kernel("linking/plain_kalman.cu", "plain_predict")
_gate = Kernel("linking/plain_kalman.cu", "plain_gate")
_update = Kernel("linking/plain_kalman.cu", "plain_update")


def plain_predict(filters: Any, plan: np.ndarray) -> None:
    _predict(len(filters), filters, len(filters), plan)


def plain_gate(
    filters: Any, points: Any, plan: np.ndarray, max_pairs: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    count = len(filters)
    results = empty(count, np.int32), empty(count, np.float64)
    scene = filters, count, points, len(points), plan, *results
    _gate(count, *scene, None, None, None)
    lengths, determinants = download_all(*results)
    if (pairs := int(lengths.sum(dtype=np.int64))) > max_pairs:
        raise OverflowError(f"more than {max_pairs} pairs")
    starts = np.append(0, lengths.cumsum()).astype(np.int32)
    lists = empty(pairs, np.int32), empty(pairs, np.float64)
    _gate(count, *scene, upload(starts), *lists)
    columns, squares = download_all(*lists)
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
