"""A stand-in for the little of CuPy that the launchers use, as unforgiving as a GPU.

Device arrays do no arithmetic and never turn into host arrays. Streams queue their work: the
current one does it as late as it may, and another either so or at once. Fresh memory may still be
in use by earlier work on its stream, so that stream fills it with rubbish.
"""

import ctypes
import itertools
import random
import threading
import time
import weakref
from collections import Counter, deque
from functools import partial, wraps
from types import SimpleNamespace

import numpy as np

from tests.cuda_host.build import SANITIZED, build, fibers

copies = []
"""The direction, shape and stream of every copy. Tests empty it."""
counts = Counter()
"""Bytes allocated, held and held at most; bytes in the 32-byte sectors that launches touch; bytes
that are filled; and seconds spent in here."""
_seeds, _uniforms, _streams, _turn = itertools.count(1), random.Random(0), [], threading.RLock()


class _Thread(threading.local):
    device = depth = 0

    def __init__(self):
        self.entered = []


_own = _Thread()


class _Machine:
    devices, free = 1, 1 << 40
    current = property(lambda _: _own.device, lambda _, number: setattr(_own, "device", number))


machine = _Machine()


def _timed(function):
    """Threads take turns at it."""

    @wraps(function)
    def timed(*args, **named):
        with _turn:
            _own.depth, started = _own.depth + 1, time.thread_time()
            try:
                return function(*args, **named)
            finally:
                _own.depth -= 1
                counts["seconds"] += (time.thread_time() - started) * (_own.depth == 0)

    return timed


class ndarray:
    __array_ufunc__ = __cuda_array_interface__ = None

    @_timed
    def __init__(self, shape, dtype=None):
        self._memory, self.device = np.empty(shape, dtype), SimpleNamespace(id=machine.current)
        if self.nbytes > machine.free:
            raise MemoryError(f"Out of memory allocating {self.nbytes:,} bytes")
        _current().put(partial(self._memory.reshape(-1).view(np.uint8).fill, 0x7B))
        counts.update(allocated=self.nbytes, held=self.nbytes)
        counts["peak"], self._lease = max(counts["peak"], counts["held"]), _Pinned()
        weakref.finalize(self._lease, counts.subtract, held=self.nbytes)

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
        return self._view(self._memory[index])

    def reshape(self, *shape):
        return self._view(self._memory.reshape(*shape, copy=False))

    def _view(self, memory):
        view = object.__new__(ndarray)
        view._memory, view.device, view._lease = memory, self.device, self._lease
        return view

    @_timed
    def fill(self, value):
        counts.update(fills=1, filled=self.nbytes)
        _current().put(partial(self._memory.fill, value))

    @_timed
    def astype(self, dtype):
        twin = ndarray(self.shape, dtype)
        _current().put(partial(np.copyto, twin._memory, self._memory, "unsafe"))
        return twin

    def copy(self):
        return self.astype(self.dtype)

    @_timed
    def set(self, host, stream=None):
        assert (host.shape, host.dtype) == (self.shape, self.dtype)
        copies.append(("up", self.shape, stream or _current()))
        (stream or _current()).copied += self.nbytes
        if stream is None:  # from pageable memory, which the driver stages at once
            _current().put(partial(np.copyto, self._memory, host.copy()))
            return
        block = host.base
        while not isinstance(block, _Pinned):
            block = block.obj if isinstance(block, memoryview) else block.base
        stream.put(partial(self._fetch, weakref.ref(block), host.ctypes.data))

    def _fetch(self, block, address):
        assert block(), "pinned memory was given back before its copy"
        ctypes.memmove(self._memory.ctypes.data, address, self.nbytes)

    @_timed
    def get(self, out=None, blocking=True):
        copies.append(("down", self.shape, _current()))
        _current().copied += self.nbytes
        out = np.empty(self.shape, self.dtype) if out is None else out
        _current().put(partial(np.copyto, out, self._memory))
        if blocking:
            _current().synchronize()
        return out


class _Pinned(bytearray):
    pass


empty = ndarray


def _current():
    return _own.entered[-1] if _own.entered else _default


def asarray(array):
    """Tests give another library's array as its `array`, and its interface may name a stream."""
    if not isinstance(array, ndarray):
        if stream := array.__cuda_array_interface__.get("stream"):
            stream.synchronize()
        array = array.array
    return array if array.device.id == machine.current else array.copy()


def from_dlpack(array):
    return array.__dlpack__(stream=_current())


def get_default_memory_pool():
    return SimpleNamespace(total_bytes=lambda: counts["allocated"], free_bytes=lambda: 0)


class Event:
    @_timed
    def synchronize(self):
        self.stream.carry_out(self.count)


class Stream:
    def __init__(self, non_blocking):
        self._pending, self._done, self._eager = (
            deque(),
            0,
            non_blocking and _uniforms.random() < 0.5,
        )
        self.ptr, self.is_non_blocking, self.copied = id(self), non_blocking, 0
        _streams.append(self)

    def __enter__(self):
        _own.entered.append(self)

    def __exit__(self, *error):
        _own.entered.pop()

    @_timed
    def put(self, work):
        self._pending.append(work)
        if self._eager:
            self.carry_out(self._done + len(self._pending))

    def carry_out(self, count):
        while self._done < count:
            self._done += 1
            self._pending.popleft()()

    @_timed
    def record(self, event=None):
        event = event or Event()
        self.put(lambda: setattr(event, "time", time.perf_counter()))
        event.stream, event.count = self, self._done + len(self._pending)
        return event

    @_timed
    def wait_event(self, event):
        self.put(event.synchronize)

    def synchronize(self):
        self.record().synchronize()


def settle():
    """Do all that is still queued."""
    for stream in _streams:
        stream.synchronize()
    del _streams[1:]


_default = Stream(False)
cuda = SimpleNamespace(
    Event=Event,
    Stream=Stream,
    alloc_pinned_memory=_timed(_Pinned),
    get_current_stream=_current,
    get_elapsed_time=lambda earlier, later: 1e3 * (later.time - earlier.time),
    runtime=SimpleNamespace(
        driverGetVersion=lambda: 0,
        getDeviceProperties=lambda _: {"name": b"a stand-in on the host, which is no GPU"},
        getDevice=lambda: machine.current,
        getDeviceCount=lambda: machine.devices,
        setDevice=partial(setattr, machine, "current"),
        memGetInfo=lambda: (machine.free, machine.free),
    ),
)


class csr_matrix:
    def __init__(self, parts, shape):
        assert all(isinstance(each, ndarray) for each in parts)
        (self.data, self.indices, self.indptr), self.shape = parts, shape

    def tocsr(self):
        return self


class RawModule:
    watching = False
    """Whether to count the memory that kernels touch, which is slow."""

    @_timed
    def __init__(self, code, options):
        self._library, bounds = build(code), (ctypes.c_size_t * 2)()
        self._library.shared_memory(bounds)
        # The address sanitizer's own marks lie between the variables.
        self._shared = ctypes.c_void_p(bounds[0]), ctypes.c_size_t(0 if SANITIZED else bounds[1])

    @_timed
    def get_function(self, name):
        size_of = self._library[f"size_{name}"]

        @_timed
        def launch(grid, block, args):
            values = [packed(arg) for arg in args]
            sizes = [size_of(ctypes.c_size_t(index)) for index in range(len(args) + 1)]
            assert sizes == [*(value.nbytes for value in values), 0], f"arguments of {name}"
            assert grid[0] > 0
            arrays = [arg._memory for arg in args if isinstance(arg, ndarray)]
            _current().put(partial(self._run, name, (*grid, *block), values, arrays, self.watching))

        return launch

    def _run(self, name, sizes, values, arrays, watching):
        sectors = [np.zeros(array.nbytes // 32 + 1, np.uint8) for array in arrays if watching]
        rows = [
            (array.ctypes.data, array.nbytes, marks.ctypes.data)
            for array, marks in zip(arrays, sectors, strict=False)
        ]
        spans, seed = np.array(rows, np.uintp), ctypes.c_uint64(next(_seeds))
        fibers().watch(ctypes.c_void_p(spans.ctypes.data), len(rows))
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        thread = self._library[f"thread_{name}"]
        outcome = fibers().run_grid(thread, pointers, *sizes, seed, *self._shared)
        fibers().watch(None, 0)  # or the next module to load would touch the freed spans
        assert outcome == 0, f"{name}: {['', 'deadlock', 'shuffle with a missing lane'][outcome]}"
        counts.update(moved=32 * sum(int(np.bitwise_count(each).sum()) for each in sectors))


def packed(arg):
    if arg is None or isinstance(arg, ndarray):
        assert arg is None or arg.device.id == machine.current, "an array on another device"
        return np.array(0 if arg is None else arg._memory.ctypes.data, np.uintp)
    assert isinstance(arg, np.generic | np.ndarray), "CuPy would widen a Python number"
    assert arg.size == 1, "a host array is no device pointer"
    return np.array(arg)
