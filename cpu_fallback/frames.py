"""A recording's frames, several at once."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import starmap
from typing import Any

from . import threads
from .memory import upload


def each_upload(frames: Iterable[tuple[Any, Any]]) -> Iterator[tuple[Any, Any]]:
    for images, rest in frames:
        yield tuple(None if each is None else upload(each) for each in images), rest


def each_search(begin: Callable[..., Any], frames: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    return each_frame(lambda *frame: begin(*frame)(), frames)


def each_frame(work: Callable[..., Any], frames: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    """Whole frames on the pool's threads, so that what is serial within one overlaps too."""
    if threads.THREADS == 1:
        yield from starmap(work, frames)
        return
    waiting: deque[threads.Job] = deque()
    try:
        for arguments in frames:
            waiting.append(threads.Job(partial(threads.alone, work, *arguments)))
            if len(waiting) > threads.FRAMES_AT_ONCE:
                yield _oldest(waiting)
        while waiting:
            yield _oldest(waiting)
    finally:
        for job in waiting:
            job.future.cancel()


def _oldest(waiting: deque[threads.Job]) -> Any:
    for job in waiting:
        if not waiting[0].future.done():
            job.take_over()
    return waiting.popleft().result()
