"""Arrays for vector code."""

import numpy as np

from .decorators import jit_with_gil

# Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Otherwise every
# frame's scratch images come fresh from the system, and page faults cost more than the arithmetic.
np.empty(30 << 20, np.uint8)


@jit_with_gil
def aligned(size: int, dtype: np.dtype) -> np.ndarray:
    """An empty array that starts on a cache line, so that no vector of it spans two."""
    block = np.empty(size + 64, dtype)
    start = (64 - block.ctypes.data % 64) // block.itemsize
    return block[start : start + size]
