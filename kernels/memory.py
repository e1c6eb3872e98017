"""Device arrays and the copies to and from them. All of it is counted in `traffic`.

Scratch arrays come in a few sizes and go back to a pool when they die, so a warm run allocates
nothing. That is safe while kernels are pending, because all of them run in order on one stream.
"""

import math
import threading
import weakref
from collections import Counter, defaultdict
from typing import Any

import cupy
import numpy as np
from numpy.typing import DTypeLike

_SMALLEST, _LARGEST = 1 << 16, 1 << 27  # bytes; what is larger lasts for a whole run

traffic: Counter[str] = Counter()
"""launches, allocations, synchronisations, and uploads and downloads with their bytes."""
_idle: defaultdict[tuple[int, ...], list[Any]] = defaultdict(list)
_own = threading.local()


def empty(shape: tuple[int, ...] | int, dtype: DTypeLike) -> Any:
    size = math.prod(shape if isinstance(shape, tuple) else [shape]) * np.dtype(dtype).itemsize
    if size > _LARGEST:
        traffic.update(allocations=1)
        return cupy.empty(shape, dtype)
    size = max(1 << int(size - 1).bit_length(), _SMALLEST)
    idle = _idle[cupy.cuda.runtime.getDevice(), cupy.cuda.get_current_stream().ptr, size]
    try:
        block = idle.pop()
    except IndexError:
        traffic.update(allocations=1)
        block = cupy.empty(size, np.uint8)
    array = cupy.ndarray(shape, dtype, block.data)
    weakref.finalize(array, idle.append, block)  # so no slice of it may outlive it
    return array


def zeros(shape: tuple[int, ...] | int, dtype: DTypeLike) -> Any:
    array = empty(shape, dtype)
    if array.size:
        array.fill(0)
    return array


def pinned(size: int) -> np.ndarray:
    """Bytes on the host that the device can copy to and from while it computes."""
    traffic.update(allocations=1)
    return np.frombuffer(cupy.cuda.alloc_pinned_memory(size), np.uint8, size)


def upload(array: Any) -> Any:
    if isinstance(array, cupy.ndarray):
        return array if array.flags.c_contiguous else array.copy()
    return filled(empty(array.shape, array.dtype), np.ascontiguousarray(array))


def filled(array: Any, host: np.ndarray, stream: Any = None) -> Any:
    if host.size:
        traffic.update(uploads=1, uploaded=host.nbytes)
        array.set(host, stream)
    return array


def download(array: Any) -> np.ndarray:
    return download_all(array)[0]


def download_all(*arrays: Any) -> list[np.ndarray]:
    """One wait for the device, however many arrays."""
    starts = np.cumsum([0, *(-(-array.nbytes // 64) * 64 for array in arrays)]).tolist()
    if starts[-1] == 0:
        return [np.empty(array.shape, array.dtype) for array in arrays]
    if starts[-1] > len(getattr(_own, "staging", ())):
        _own.staging = pinned(max(2 * starts[-1], 16 * _SMALLEST))
    landings = [
        _own.staging[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
        for start, array in zip(starts, arrays, strict=False)
    ]
    for array, landing in zip(arrays, landings, strict=True):
        if array.size:
            traffic.update(downloads=1, downloaded=array.nbytes)
            array.get(out=landing, blocking=False)
    wait_for(cupy.cuda.get_current_stream())
    return [landing.copy() for landing in landings]


def wait_for(stream_or_event: Any) -> None:
    traffic.update(synchronisations=1)
    stream_or_event.synchronize()


def bytes_held() -> int:
    """CuPy keeps what it has taken from the device, so this is also the peak."""
    return cupy.get_default_memory_pool().total_bytes()
