"""A frame, and a recording as a stream of frames."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ...errors import InputError

READ_AHEAD = 4
_LAST_READ = 5.0  # seconds for which a dropped reader may finish its frame


class Mark(NamedTuple):
    """What tells one frame of a recording from the others, on any machine."""

    tick: int
    file: str
    checksum: int = 0
    offset: float = 0.0


class Frame(NamedTuple):
    pixels: Any
    tick: int
    """When it was taken, in frame periods. It runs ahead of the index after a dropped frame."""
    name: str
    depth: Any = None
    cues: dict[str, Any] | None = None
    lent: bool = False
    """Its source may write the next frame into the same memory."""
    checksum: int = 0
    offset: float = 0.0
    """From its tick to its time, where the rate varies."""

    @property
    def mark(self) -> Mark:
        file = self.name.rpartition(os.sep)[2].rpartition(" of ")[2]
        return Mark(self.tick, file, self.checksum, self.offset)


Excerpt: TypeAlias = Callable[[], Iterator[Frame]]
"""Reads some of a recording's frames. It can be sent to another process."""


@dataclass
class Index:
    count: int
    excerpt: Callable[[int, int], Excerpt]
    """The frames from a start, up to a stop or beyond."""


@dataclass
class Recording:
    frames: Iterator[Frame]
    count: int | None
    """For progress bars only: headers can be wrong."""
    fps: float | None = None
    """Where a camera recorded it. A video's rate is only that of its playback."""
    files: list[Path] = field(default_factory=list)
    index: Callable[[], Index | None] = lambda: None
    """None where it can only be read from the beginning."""
    near: Callable[[float], Iterator[Frame]] | None = None
    """A video's frames from about a share of the way through, which needs no index."""
    numbered: bool = False
    """Whether each of the files is one frame."""
    pixel_size: tuple[float, float] | None = None
    """Width and height in micrometres, where its header states them."""
    slice_spacing: float | None = None
    """The same from one slice to the next."""

    def cut_to(self, part: range) -> "Recording":
        @cache
        def index() -> Index | None:
            if (whole := self.index()) is None:
                return None

            def excerpt(start: int, stop: int) -> Excerpt:
                first, end = part.start + start, min(part.start + stop, part.stop)
                return partial(_first, whole.excerpt(first, end), max(part.stop - first, 0))

            return Index(len(range(whole.count)[part.start : part.stop]), excerpt)

        def frames() -> Iterator[Frame]:
            rest: Iterator[Frame] = islice(self.frames, part.start, part.stop)
            if part.start and (own := index()):
                rest = own.excerpt(0, len(part))() if own.count else iter(())
            if (first := next(rest, None)) is None:
                raise InputError(
                    f"the recording ends before frame {part.start}, the first of frames"
                )
            yield first
            yield from rest

        count = self.count and len(range(self.count)[part.start : part.stop])
        return replace(self, frames=frames(), count=count, index=index, near=None)


def _first(excerpt: Excerpt, count: int) -> Iterator[Frame]:
    return islice(excerpt(), count)


def read_ahead(frames: Iterator[Frame]) -> Iterator[Frame]:
    """The same frames and errors in the same order, decoded on another thread."""
    reader = ThreadPoolExecutor(1, thread_name_prefix="gpu-tracker-reader")
    read = partial(copy_context().run, next, frames, None)  # its warnings go where the caller's do
    waiting, is_dropped = deque[Future[Any]](), False
    try:
        waiting.extend(reader.submit(read) for _ in range(READ_AHEAD))
        while (frame := waiting.popleft().result()) is not None:
            waiting.append(reader.submit(read))
            yield frame
    except GeneratorExit:
        is_dropped = True
        raise
    finally:
        # The garbage collector may drop it anywhere, even under the lock that a join needs.
        reader.shutdown(wait=not is_dropped, cancel_futures=True)
        wait([each for each in waiting if not each.cancelled()], _LAST_READ)
