"""A stand-in for the little of CuPy that the launchers use, as unforgiving as a GPU.

Device arrays do no arithmetic and never turn into host arrays, and fresh memory is not zero. A copy
that does not block happens as late as it may: when something waits for it.
"""

import ctypes
import itertools
import time
from collections import Counter
from types import SimpleNamespace

import numpy as np

from tests.cuda_host.build import SANITIZED, build

copies = []
"""The direction, shape and stream of every copy. Tests empty it."""
counts = Counter()
"""Allocations, and the bytes in the 32-byte sectors that each launch reads and writes."""
_seeds = itertools.count(1)


class ndarray:
    __array_ufunc__ = __cuda_array_interface__ = None

    def __init__(self, shape, dtype=None, memptr=None):
        # A block of the pool is larger than its array, and would hide an overrun.
        self._memory = np.ndarray(shape, dtype, None if SANITIZED else memptr)
        self._memory.reshape(-1).view(np.uint8)[:] = 0x7B
        counts.update({"allocations": 1, "allocated": self.nbytes} if memptr is None else {})

    def __getattr__(self, name):
        if name in ("shape", "dtype", "size", "ndim", "flags", "nbytes", "fill", "data"):
            return getattr(self._memory, name)
        raise AttributeError(name)

    def __array__(self, *args, **kwargs):
        raise TypeError("a device array cannot be used on the host: download it")

    def __len__(self):
        return len(self._memory)

    def __getitem__(self, index):
        if not isinstance(index, int | slice) or np.ndim(self._memory[index]) == 0:
            raise TypeError("only views along the first axis stay on the device")
        view = object.__new__(ndarray)
        view._memory = self._memory[index]
        return view

    def copy(self):
        twin = ndarray(self.shape, self.dtype)
        twin._memory[...] = self._memory
        return twin

    def set(self, host, stream=None):
        assert (host.shape, host.dtype) == (self.shape, self.dtype)
        copies.append(("up", self.shape, stream or _MAIN))
        if stream is None:  # from pageable memory, which the driver stages at once
            self._memory[...] = host
        else:
            stream.pending.append((self._memory, host))

    def get(self, out=None, blocking=True):
        copies.append(("down", self.shape, _MAIN))
        out = np.empty(self.shape, self.dtype) if out is None else out
        _MAIN.pending.append((out, self._memory.copy()))
        if blocking:
            _MAIN.synchronize()
        return out


empty = ndarray


def get_default_memory_pool():
    return SimpleNamespace(total_bytes=lambda: counts["allocated"])


class Event:
    def synchronize(self):
        self.stream.carry_out(self.count)


class Stream:
    ptr = 0

    def __init__(self, non_blocking):
        self.pending, self._done = [], 0

    def carry_out(self, count):
        while self._done < count:
            np.copyto(*self.pending.pop(0))
            self._done += 1

    def record(self, event=None):
        event = event or Event()
        event.stream, event.count = self, self._done + len(self.pending)
        event.time = time.perf_counter()
        return event

    def wait_event(self, event):
        event.synchronize()

    def synchronize(self):
        self.record().synchronize()


_MAIN = Stream(False)
cuda = SimpleNamespace(
    Event=Event,
    Stream=Stream,
    alloc_pinned_memory=bytearray,
    get_current_stream=lambda: _MAIN,
    get_elapsed_time=lambda earlier, later: 1e3 * (later.time - earlier.time),
    runtime=SimpleNamespace(getDevice=lambda: 0),
)


class RawModule:
    watching = False
    """Whether to count the memory that kernels touch, which is slow."""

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
            seed, sectors = ctypes.c_uint64(next(_seeds)), self._watch(args)
            outcome = self._library.run_grid(thread, pointers, *grid, *block, seed)
            assert outcome == 0, (
                f"{name}: {['', 'deadlock', 'shuffle with a missing lane'][outcome]}"
            )
            counts.update(moved=32 * sum(int(np.bitwise_count(each).sum()) for each in sectors))

        return launch

    def _watch(self, args):
        arrays = [arg._memory for arg in args if self.watching and isinstance(arg, ndarray)]
        sectors = [np.zeros(array.nbytes // 32 + 1, np.uint8) for array in arrays]
        rows = [
            (array.ctypes.data, array.nbytes, marks.ctypes.data)
            for array, marks in zip(arrays, sectors, strict=True)
        ]
        self._spans = np.array(rows, np.uintp)
        self._library.watch(ctypes.c_void_p(self._spans.ctypes.data), len(rows))
        return sectors


def _packed(arg):
    if arg is None or isinstance(arg, ndarray):
        return np.array(0 if arg is None else arg._memory.ctypes.data, np.uintp)
    assert isinstance(arg, np.generic | np.ndarray), "CuPy would widen a Python number"
    assert arg.size == 1, "a host array is no device pointer"
    return np.array(arg)
