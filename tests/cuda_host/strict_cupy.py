"""A stand-in for the little of CuPy that the launchers use, as unforgiving as a GPU.

Device arrays do no arithmetic and never turn into host arrays, and fresh memory is not zero.
"""

import ctypes
import itertools
from collections import Counter

import numpy as np

from .build import build

traffic = Counter()
"""Launches, and the transfers in each direction with their bytes."""
_seeds = itertools.count(1)


class ndarray:
    __array_ufunc__ = __cuda_array_interface__ = None

    def __init__(self, memory):
        self._memory = memory

    def __getattr__(self, name):
        if name in ("shape", "dtype", "size", "ndim", "flags", "nbytes"):
            return getattr(self._memory, name)
        raise AttributeError(name)

    def __array__(self, *args, **kwargs):
        raise TypeError("a device array cannot be used on the host: download it")

    def __len__(self):
        return len(self._memory)

    def __getitem__(self, index):
        if not isinstance(index, int | slice) or np.ndim(self._memory[index]) == 0:
            raise TypeError("only views along the first axis stay on the device")
        return ndarray(self._memory[index])

    def copy(self):
        return ndarray(self._memory.copy())

    def get(self):
        traffic.update(downloads=1, downloaded=self.nbytes)
        return self._memory.copy()


def asarray(array):
    assert isinstance(array, np.ndarray)
    traffic.update(uploads=1, uploaded=array.nbytes)
    return ndarray(array.copy())


def zeros(shape, dtype):
    return ndarray(np.zeros(shape, dtype))


def empty(shape, dtype):
    memory = np.empty(shape, dtype)
    memory.reshape(-1).view(np.uint8)[:] = 0x7B
    return ndarray(memory)


class RawModule:
    def __init__(self, code, options):
        self._library = build(code)

    def get_function(self, name):
        thread, size_of = self._library[f"thread_{name}"], self._library[f"size_{name}"]

        def launch(grid, block, args):
            values = [_packed(arg) for arg in args]
            sizes = [size_of(ctypes.c_size_t(index)) for index in range(len(args) + 1)]
            assert sizes == [*(value.nbytes for value in values), 0], f"arguments of {name}"
            assert grid[0] > 0
            pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            seed = ctypes.c_uint64(next(_seeds))
            outcome = self._library.run_grid(thread, pointers, *grid, *block, seed)
            assert outcome == 0, (
                f"{name}: {['', 'deadlock', 'shuffle with a missing lane'][outcome]}"
            )
            traffic.update(launches=1)

        return launch


def _packed(arg):
    if arg is None or isinstance(arg, ndarray):
        return np.array(0 if arg is None else arg._memory.ctypes.data, np.uintp)
    assert isinstance(arg, np.generic | np.ndarray), "CuPy would widen a Python number"
    assert arg.size == 1, "a host array is no device pointer"
    return np.array(arg)
