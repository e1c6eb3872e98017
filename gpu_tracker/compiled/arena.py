"""Short-lived arrays for a compiled loop over many small objects.

To allocate an array, and to count its references atomically, takes longer than to part a small
clump. These arrays own nothing, so none may outlive its arena or be returned to Python.
"""

from typing import Any

import numpy as np
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic

from .decorators import python_or_compiled

_WORDS = 1 << 15  # of 8 bytes. The first holds how many are in use


@intrinsic
def _pointer(_typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], cgutils.voidptr_t)

    return types.voidptr(types.uintp), emit


@python_or_compiled
def borrowed(array: np.ndarray) -> np.ndarray:
    """The same contiguous array. Its owner must be an argument, or be used again later."""
    return carray(_pointer(array.ctypes.data), array.shape, array.dtype)


def new_arena() -> np.ndarray:
    """To be passed to a compiled function, which borrows it and then calls `release`."""
    return np.empty(_WORDS, np.int64)


@python_or_compiled
def full_arena() -> np.ndarray:
    """For arrays that are to last: it has no room, so each of them owns its memory."""
    return np.ones(1, np.int64)


@python_or_compiled
def release(arena: np.ndarray) -> None:
    """All temporary arrays so far are no longer needed."""
    arena[0] = 1


@python_or_compiled
def temporary(arena: np.ndarray, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """As `np.empty`, which it calls once the arena is full."""
    words, at = carray(_pointer(0), (0,), dtype).itemsize, arena[0]
    for side in shape:
        words *= side
    words = words // 8 + 1
    if at + words > len(arena):
        return np.empty(shape, dtype)
    arena[0] = at + words
    return carray(_pointer(arena.ctypes.data + np.uint64(8 * at)), shape, dtype)
