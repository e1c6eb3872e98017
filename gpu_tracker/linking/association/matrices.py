"""The optimal assignment for a matrix in any of the usual forms."""

from typing import Any

import numpy as np

from ...backend import on_host
from ...errors import InputError
from .assignment import optimal_assignment


def assigned(costs: Any, miss_cost: Any) -> np.ndarray:
    starts, columns, values, (height, width) = _compressed(costs)
    try:
        misses = np.broadcast_to(on_host(miss_cost).astype(float), height)
    except (TypeError, ValueError):
        raise InputError(
            f"miss_cost must be one number, or one for each of {height} rows"
        ) from None
    for name, each in ("costs", values), ("miss_cost", misses):
        if not (each > -np.inf).all():
            raise InputError(f"{name} holds NaN or -inf. Give inf for what is not allowed.")
    # To assign one more row must be worth more than all else that it could change.
    largest = sum(np.abs(each[each < np.inf]).max(initial=0) for each in (values, misses))
    misses = np.minimum(misses, 2 * height * largest + 1)
    return optimal_assignment(starts, columns, values, misses, np.zeros(width)).astype(np.int64)


def _compressed(costs: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[int, ...]]:
    """In a sparse matrix every stored entry is a pair, also one that is zero."""
    try:
        if hasattr(costs, "tocsr") and len(costs.shape) == 2:
            matrix = costs.tocsr()
            starts, columns, values = map(on_host, (matrix.indptr, matrix.indices, matrix.data))
        elif (matrix := on_host(costs).astype(float)).ndim == 2:
            allowed = matrix != np.inf
            starts, columns = np.append(0, allowed.sum(axis=1).cumsum()), allowed.nonzero()[1]
            values = matrix[allowed]
        else:
            raise ValueError(f"its shape is {matrix.shape}")
    except (TypeError, ValueError) as error:
        raise InputError(f"costs must be a matrix of numbers, dense or sparse: {error}") from None
    return starts.astype(np.int32), columns.astype(np.int32), values.astype(float), matrix.shape
