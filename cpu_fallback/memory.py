"""Arrays, which here are NumPy's own."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .runtime import jit_with_gil

# Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Otherwise every
# frame's scratch images come fresh from the system, and page faults cost more than the arithmetic.
np.empty(30 << 20, np.uint8)


@jit_with_gil
def aligned(size: int, dtype: np.dtype) -> np.ndarray:
    """An empty array that starts on a cache line, so that no vector of it spans two."""
    block = np.empty(size + 64, dtype)
    start = (64 - block.ctypes.data % 64) // block.itemsize
    return block[start : start + size]


def on_host(array: Any) -> np.ndarray:
    return np.asarray(array.get() if hasattr(array, "__cuda_array_interface__") else array)


def upload(array: Any) -> np.ndarray:
    host = on_host(array)
    # A read-only array is a type of its own to Numba, and would be compiled for anew.
    return np.ascontiguousarray(host) if host.flags.writeable else host.copy()


def download(array: np.ndarray) -> np.ndarray:
    return array


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    return np.zeros(shape, dtype)


def bytes_held() -> int:
    return 0
