"""A recording's frames on their way to the device, and its searches in batches.

Frames go up in batches through three pinned buffers, on a stream of their own. While the kernels
work on one batch, the next is on the bus, and other threads fill the buffer of the third.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from typing import Any

import cupy
import numpy as np

from gpu_tracker.specs.device import BATCH

from .memory import current_stream, empty, filled, pinned, upload, wait_for

Parcel = tuple[tuple[Any, ...], Any]


def each_search(
    begin: Callable[..., Any], frames: Iterable[tuple[Any, ...]], ahead: int
) -> Iterator[Any]:
    """The device searches one batch while the host takes the results of the one before."""
    waiting: deque[Callable[[], Any]] = deque()
    for frame in frames:
        waiting.append(begin(*frame))
        if len(waiting) == max(ahead // BATCH, 2) * BATCH:
            yield from (waiting.popleft()() for _ in range(BATCH))
    while waiting:
        yield waiting.popleft()()


def each_upload(frames: Iterable[Parcel]) -> Iterator[Parcel]:
    frames, buffers = iter(frames), [_Buffer() for _ in range(3)]
    copying = cupy.cuda.Stream(non_blocking=True)
    with ThreadPoolExecutor(BATCH, thread_name_prefix="gpu-tracker-filler") as filler:
        try:
            for buffer in buffers[:2]:
                buffer.fill(frames, filler)
            buffers[0].send(copying)
            for turn in cycle(range(3)):
                sent, full, free = buffers[turn], buffers[turn - 2], buffers[turn - 1]
                if not sent.batch:
                    break
                full.send(copying)
                free.fill(frames, filler)
                current_stream().wait_event(sent.arrived)
                yield from sent.batch
        finally:
            wait_for(copying)  # before the buffers are given back


class _Buffer:
    def __init__(self) -> None:
        self._bytes = np.empty(0, np.uint8)
        self.batch: list[Parcel] = []
        self.arrived: Any = None

    def fill(self, frames: Iterator[Parcel], filler: ThreadPoolExecutor) -> None:
        if self.arrived is not None:  # a copy does not say when it has read its source
            wait_for(self.arrived)
        self.batch = list(islice(frames, BATCH))
        hosts = [
            each for images, _ in self.batch for each in images if isinstance(each, np.ndarray)
        ]
        starts = np.cumsum([0, *(-(-each.nbytes // 256) * 256 for each in hosts)]).tolist()
        if starts[-1] > len(self._bytes):
            self._bytes = pinned(starts[-1])
        self._staged = [
            self._bytes[start : start + each.nbytes].view(each.dtype).reshape(each.shape)
            for start, each in zip(starts, hosts, strict=False)
        ]
        self._fillings = [
            filler.submit(np.copyto, *pair) for pair in zip(self._staged, hosts, strict=True)
        ]

    def send(self, copying: Any) -> None:
        targets = [empty(each.shape, each.dtype) for each in self._staged]
        # The pool may have given out memory that a pending kernel still reads.
        copying.wait_event(current_stream().record())
        for filling in self._fillings:
            filling.result()
        sent = (filled(*pair, copying) for pair in zip(targets, self._staged, strict=True))

        def moved(image: Any) -> Any:
            if isinstance(image, np.ndarray):
                return next(sent)
            return None if image is None else upload(image)

        self.batch = [(tuple(map(moved, images)), rest) for images, rest in self.batch]
        self.arrived = copying.record()
