"""Device arrays and the copies to and from them. All of it is counted in `traffic`."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cupy
import numpy as np
from numpy.typing import DTypeLike

traffic: Counter[str] = Counter()
"""launches, synchronisations, and uploads and downloads with their bytes."""
_own = threading.local()


def current_stream() -> Any:
    """The caller may have changed it since the last call. Work on the one before ends first."""
    stream, before = cupy.cuda.get_current_stream(), getattr(_own, "stream", None)
    if before is not None and before.ptr != stream.ptr:
        wait_for(before)
    _own.stream, _own.is_busy = stream, True
    return stream


@contextmanager
def own_stream() -> Iterator[None]:
    outer, depth = current_stream(), getattr(_own, "depth", 0)
    streams, key = vars(_own).setdefault("streams", {}), (cupy.cuda.runtime.getDevice(), depth)
    if key not in streams:  # kept, since CuPy pools its memory by the stream
        streams[key] = cupy.cuda.Stream(non_blocking=True)
    with streams[key]:
        _own.stream, _own.is_busy, _own.depth = streams[key], False, depth + 1
        try:
            yield
        finally:
            if _own.is_busy:
                synchronise()
            _own.stream, _own.is_busy, _own.depth = outer, True, depth


def empty(shape: tuple[int, ...] | int, dtype: DTypeLike) -> Any:
    current_stream()
    try:
        return cupy.empty(shape, dtype)
    except MemoryError:
        raise MemoryError(
            "the GPU's memory is full. Shorten background.window, set input.roi, "
            "or use --backend cpu."
        ) from None


def zeros(shape: tuple[int, ...] | int, dtype: DTypeLike) -> Any:
    array = empty(shape, dtype)
    if array.size:
        traffic["launches"] += 1
        array.fill(0)
    return array


def pinned(size: int) -> np.ndarray:
    """Bytes on the host that the device can copy to and from while it computes."""
    return np.frombuffer(cupy.cuda.alloc_pinned_memory(size), np.uint8, size)


def upload(array: Any) -> Any:
    """DLPack waits for the owner's stream, which PyTorch's array interface does not name."""
    if isinstance(array, np.ndarray):
        return filled(empty(array.shape, array.dtype), np.ascontiguousarray(array))
    current_stream()
    if not isinstance(array, cupy.ndarray) and hasattr(array, "__dlpack__"):
        array = cupy.from_dlpack(array)
    array = cupy.asarray(array)  # also fetches from another device
    return array if array.flags.c_contiguous else array.copy()


def filled(array: Any, host: np.ndarray, stream: Any = None) -> Any:
    if host.size:
        traffic["uploads"] += 1
        traffic["uploaded"] += host.nbytes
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
        _own.staging = pinned(max(2 * starts[-1], 1 << 20))
    landings = [
        _own.staging[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
        for start, array in zip(starts, arrays, strict=False)
    ]
    current_stream()
    for array, landing in zip(arrays, landings, strict=True):
        if array.size:
            traffic["downloads"] += 1
            traffic["downloaded"] += array.nbytes
            array.get(out=landing, blocking=False)
    synchronise()
    return [landing.copy() for landing in landings]


def synchronise() -> None:
    wait_for(current_stream())
    _own.is_busy = False


def wait_for(stream_or_event: Any) -> None:
    traffic["synchronisations"] += 1
    stream_or_event.synchronize()


def bytes_held() -> int:
    """CuPy keeps what it has taken from the device, so this is also the peak."""
    return cupy.get_default_memory_pool().total_bytes()


def bytes_free() -> int:
    return cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()


def sparse(starts: Any, columns: Any, values: Any, shape: tuple[int, int]) -> Any:
    from cupyx.scipy.sparse import csr_matrix

    return csr_matrix((values, columns, starts), shape)
