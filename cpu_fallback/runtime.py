"""How the CPU back end compiles, holds arrays and spreads work over cores.

Compiled functions release the GIL and run on a plain thread pool. Numba's own threading layers
abort the process after a fork, or when two trackers run in two threads.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numpy.typing import DTypeLike

Result = TypeVar("Result")

THREADS: int = numba.config.NUMBA_NUM_THREADS

# Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Otherwise every
# frame's scratch images come fresh from the system, and page faults cost more than the arithmetic.
np.empty(30 << 20, np.uint8)


class _QuickCache(FunctionCache):
    """Loads machine code without first importing the whole compiler, which takes half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # whatever it was, Numba's own way knows how to deal with it
            return super().load_overload(signature, context)


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
        with suppress(RuntimeError):  # with nowhere to write a cache, every run compiles
            dispatcher._cache = _QuickCache(function)
        return dispatcher

    return compiled


jit = _compiler()
# These two cannot allocate, and in return pay for no reference counting.
lean = _compiler(_nrt=False)
inline = _compiler(_nrt=False, forceinline=True)


def upload(array: Any) -> np.ndarray:
    host = array.get() if hasattr(array, "__cuda_array_interface__") else array
    # A read-only array is a type of its own to Numba, and would be compiled for anew.
    return np.ascontiguousarray(host) if host.flags.writeable else host.copy()


def download(array: np.ndarray) -> np.ndarray:
    return array


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    return np.zeros(shape, dtype)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(THREADS - 1, 1), thread_name_prefix="gpu-tracker")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def in_bands(work: Callable[..., Result], count: int, grain: int, *args: Any) -> list[Result]:
    """Call `work(start, stop, *args)` over `range(count)`, in bands of at least `grain` items."""
    bands = max(1, min(THREADS, count // max(grain, 1)))
    first, *others = pairwise(count * band // bands for band in range(bands + 1))
    waiting = [_pool().submit(work, *band, *args) for band in others]
    return [work(*first, *args), *(band.result() for band in waiting)]
