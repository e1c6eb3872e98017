"""Detections from some of a recording's frames, which any process can read for itself."""

from collections.abc import Iterator
from copy import deepcopy
from itertools import chain, islice
from typing import NamedTuple

from ...detection.detections import Detections
from ...detection.stage import Stage
from ...engine import Engine, Setup
from ...errors import InputError
from ...io.recordings.frames import Excerpt, Frame, Index
from .checksums import frame_checksum
from .feed import Feed, Span

_ALL = 2**62


def first_needed(stage: Stage, start: int, count: int) -> int:
    """The first frame to read for the detections from `start`, in at least `count` frames."""
    return max(min(start, count - 1 - stage.ahead) - max(stage.behind, 1), 0)


class Part(NamedTuple):
    span: Span
    read: range
    """The span's frames and those of their backgrounds."""
    frames: Excerpt
    checked: bool
    """Whether all its own frames get checksums. Those at its seams always do."""

    @classmethod
    def of(cls, index: Index, span: Span, stage: Stage, checked: bool) -> "Part":
        end = max(span.end + stage.ahead, stage.behind + stage.ahead + 1)
        # The last one reads on, to see that the recording ends where its index says.
        read = range(
            first_needed(stage, span.first, index.count), end if end < index.count else _ALL
        )
        return cls(span, read, index.excerpt(read.start, read.stop), checked)


class ExcerptFeed(Feed):
    def __init__(self, part: Part, setup: Setup) -> None:
        self.engine, self._part, self.done, self.marks = Engine(setup), part, part.span.first, []

    @property
    def columns(self) -> dict[str, type]:
        return self.engine.detection.columns

    def __iter__(self) -> Iterator[Detections]:
        (span, read, *_), stage, frames = self._part, self.engine.detection, self._frames()
        if (opening := next(frames, None)) is None:
            raise InputError(f"frame {read.start} cannot be read")
        stage.prepare(opening)
        if learned := self.engine.setup.detection:
            stage.restore(deepcopy(learned))
        found = stage.search(chain([opening], frames), read.start, span.first)
        is_last = span.stop == span.end and read.stop == _ALL
        yield from map(self._accepted, islice(found, span.end - span.first + is_last))

    def salvage(self) -> Iterator[Detections]:
        return map(self._accepted, self.engine.detection.salvage())

    def _frames(self) -> Iterator[Frame]:
        span, read, frames, checked = self._part
        seams = span.start - 1, span.stop - 1
        for number, frame in zip(read, frames(), strict=False):
            wanted = number in seams or (checked and span.start <= number < span.stop)
            yield frame._replace(checksum=frame_checksum(frame)) if wanted else frame

    def _accepted(self, found: Detections) -> Detections:
        found, mark = self.engine.detection.accept(found), found.mark
        self.marks.append(mark)
        self.done += 1
        return found.at(self.number_of(self.done - 1), mark.tick + mark.offset)
