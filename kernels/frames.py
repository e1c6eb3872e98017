"""A recording's frames on their way to the device.

Frames go up in batches through two pinned buffers, on a stream of their own. While the kernels work
on one batch, the next is on the bus.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import cupy
import numpy as np

from .memory import empty, filled, pinned, upload, wait_for
from .resident import BATCH

_BATCH_FRAMES, _BATCH_BYTES = 4, 32 << 20


def each_search(begin: Callable[..., Any], frames: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    """The device searches one batch while the host takes the results of the one before."""
    waiting: deque[Callable[[], Any]] = deque()
    for frame in frames:
        waiting.append(begin(*frame))
        if len(waiting) == 2 * BATCH:
            yield from (waiting.popleft()() for _ in range(BATCH))
    while waiting:
        yield waiting.popleft()()


def each_upload(frames: Iterable[tuple[Any, Any]]) -> Iterator[tuple[Any, Any]]:
    frames = iter(frames)
    if (first := next(frames, None)) is None:
        return
    size, frames = first[0].nbytes, chain([first], frames)
    count = min(max(_BATCH_BYTES // size, 1), _BATCH_FRAMES)
    computing, copying = cupy.cuda.get_current_stream(), cupy.cuda.Stream(non_blocking=True)
    sending, sent = _Buffer(count, size), _Buffer(count, size)
    try:
        sent.send(frames, computing, copying)
        while sent.batch:
            sending.send(frames, computing, copying)
            computing.wait_event(sent.arrived)
            yield from sent.batch
            sending, sent = sent, sending
    finally:
        wait_for(copying)  # before the buffers are given back


class _Buffer:
    def __init__(self, count: int, size: int) -> None:
        self._slots = pinned(count * size).reshape(count, size)
        self.batch: list[tuple[Any, Any]] = []
        self.arrived: Any = None

    def send(self, frames: Iterator[tuple[Any, Any]], computing: Any, copying: Any) -> None:
        if self.arrived is not None:  # a copy does not say when it has read its source
            wait_for(self.arrived)
        self.batch, copies = [], []
        for slot, (image, rest) in zip(self._slots, islice(frames, len(self._slots)), strict=False):
            if isinstance(image, np.ndarray):
                staged = slot.view(image.dtype).reshape(image.shape)
                staged[...], image = image, empty(image.shape, image.dtype)
                copies.append((image, staged))
            self.batch.append((upload(image), rest))
        # The pool may have given out memory that a pending kernel still reads.
        copying.wait_event(computing.record())
        for image, staged in copies:
            filled(image, staged, copying)
        self.arrived = copying.record()
