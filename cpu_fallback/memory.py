"""Arrays, which here are NumPy's own."""

import sys
from importlib import import_module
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


def on_device(array: Any) -> bool:
    """By either protocol. DLPack numbers CUDA's plain and managed memory 2 and 13."""
    if isinstance(array, np.ndarray):
        return False
    where = array.__dlpack_device__()[0] if hasattr(array, "__dlpack_device__") else None
    return where in (2, 13) or hasattr(array, "__cuda_array_interface__")


def on_host(array: Any) -> np.ndarray:
    if on_device(array):
        own = array if hasattr(array, "get") else import_module("gpu_tracker.kernels").upload(array)
        return own.get()
    only_dlpack = hasattr(array, "__dlpack__") and not hasattr(array, "__array__")
    return np.from_dlpack(array) if only_dlpack else np.asarray(array)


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


def bytes_free() -> int:
    return sys.maxsize
