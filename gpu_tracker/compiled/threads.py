"""Work spread over cores: bands of one image, or whole frames.

Compiled functions release the GIL and run on a plain thread pool. Numba's own threading layers
abort the process after a fork, or when two trackers run in two threads.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from itertools import pairwise, starmap
from typing import Any, TypeVar

import numba

Result = TypeVar("Result")

THREADS: int = numba.config.NUMBA_NUM_THREADS
FRAMES_AT_ONCE = min(2 * THREADS, 8)


class _Busy(threading.local):
    frames = False
    """This thread has a frame to itself, and so has every other."""


_busy = _Busy()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(THREADS - 1, 1), thread_name_prefix="gpu-tracker")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


class Job:
    """Work for the pool, which its owner does rather than wait behind other work."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self._work, self.future = work, _pool().submit(work)

    def take_over(self) -> None:
        if self.future.cancel():
            self.future = Future()
            try:
                self.future.set_result(self._work())
            except Exception as error:  # it is raised when the job's turn comes
                self.future.set_exception(error)

    def result(self) -> Any:
        self.take_over()
        return self.future.result()


def in_bands(work: Callable[..., Result], count: int, grain: int, *args: Any) -> list[Result]:
    """Call `work(start, stop, *args)` over `range(count)`, in bands of at least `grain` items."""
    bands = min(THREADS, count // max(grain, 1))
    if bands < 2 or _busy.frames:
        return [work(0, count, *args)]
    first, *others = pairwise(count * band // bands for band in range(bands + 1))
    jobs = [Job(partial(work, *band, *args)) for band in others]
    return [work(*first, *args), *(job.result() for job in jobs)]


def alone(work: Callable[..., Result], *args: Any) -> Result:
    """With no bands, unless there are more threads than frames."""
    _busy.frames = THREADS <= FRAMES_AT_ONCE
    try:
        return work(*args)
    finally:
        _busy.frames = False


def each_frame(
    work: Callable[..., Any], frames: Iterable[tuple[Any, ...]], ahead: int = 0
) -> Iterator[Any]:
    """Whole frames on the pool's threads, so that what is serial within one overlaps too.

    With more frames `ahead`, the threads go on for longer while the caller is busy.
    """
    if THREADS == 1 or _busy.frames:
        yield from starmap(work, frames)
        return
    waiting: deque[Job] = deque()
    try:
        for arguments in frames:
            waiting.append(Job(partial(alone, work, *arguments)))
            if len(waiting) > max(FRAMES_AT_ONCE, ahead):
                yield _oldest(waiting)
        while waiting:
            yield _oldest(waiting)
    finally:
        for job in waiting:
            job.future.cancel()


def _oldest(waiting: deque[Job]) -> Any:
    for job in waiting:
        if not waiting[0].future.done():
            job.take_over()
    return waiting.popleft().result()
