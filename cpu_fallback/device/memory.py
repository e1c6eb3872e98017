"""Arrays, which here are NumPy's own."""

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import DTypeLike


def upload(array: Any) -> np.ndarray:
    host = np.asarray(array)
    # A read-only array is a type of its own to Numba, and would be compiled for anew.
    return np.ascontiguousarray(host) if host.flags.writeable else host.copy()


def download(array: np.ndarray) -> np.ndarray:
    return array


def synchronise() -> None:
    """Nothing is queued here."""


def own_stream() -> AbstractContextManager[None]:
    return nullcontext()


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    return np.zeros(shape, dtype)


def bytes_held() -> int:
    return 0


def bytes_free() -> int:
    return sys.maxsize


def sparse(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> Any:
    from scipy.sparse import csr_array

    return csr_array((values, columns, starts), shape)
