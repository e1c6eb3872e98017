"""Detections from a whole recording."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, ClassVar

from ...detection.detections import Detections
from ...detection.stage import Stage
from ...engine import Engine, Setup
from ...errors import InputError
from ...io.formats import split_inside
from ...io.open_recording import open_recording, with_depth
from ...io.recordings.frames import Frame, Index, Mark, Recording
from ...io.recordings.stacks import Reading
from ...support.resumable import Resumable, State
from ...survey.bursts import bursts_among, opening_of, seeker_for
from .checksums import Stretch, chained, frame_checksum, with_checksums
from .excerpt import ExcerptFeed, Part, first_needed
from .feed import Feed, Span

_RELEARNED = 32  # frames before its position, from which a stage takes its running estimates


class RecordingFeed(Feed):
    STORED: ClassVar[dict[str, str]] = {"frames": "done", "last": "_last", "checksum": "_checksum"}
    TRAVELS = True

    def __init__(self, setup: Setup, source: Any) -> None:
        self._source, self._depth, self._reading = source, setup.depth, Reading.of(setup.settings)
        self._part = setup.settings.input.part if setup.settings.input.frames else None
        self._recording = recording = self._opened()
        self.total, self.files = self._recording.count, self._recording.files
        self.inside = split_inside(Path(source))[1] if isinstance(source, str | Path) else ""
        self._checked = setup.checkpointed
        """Whether frames get checksums, which a run in memory does not need."""
        self._last, self._checksum, self._surveyed = Mark(0, ""), 0, False
        self.engine = Engine(
            setup.with_header(recording.fps, recording.pixel_size, recording.slice_spacing)
        )

    @property
    def _stage(self) -> Stage:
        return self.engine.detection

    @property
    def columns(self) -> dict[str, type]:
        return self._stage.columns

    def __iter__(self) -> Iterator[Detections]:
        self.survey()
        if self._needs_survey and not (self.done or self._surveyed):
            return self._surveyed_on_the_way()
        return map(self._accepted, self._here(self._index if self.done else None))

    def survey(self) -> None:
        if self._needs_survey and not self._surveyed and (near := seeker_for(self._recording)):
            self.engine.survey.look_through(near)
            self.engine.follow_survey()
            self._surveyed = True
        stage = self._stage
        wanted = stage.settings.background.over_all is not None and stage.quantile is None
        if wanted and (near := seeker_for(self._recording)):
            stage.take_quantile(self.engine.survey.background(stage.settings, near))

    def count(self) -> int | None:
        return self._index.count if self._index else None

    def setup_of_parts(self) -> Setup:
        """With the survey's choice, and with pictures that a worker need not look for."""
        given = self._stage.given_pictures | {"quantile": self._stage.quantile}
        if "detector" in self.engine.setup.given:
            given["detector"] = self.engine.setup.given["detector"]
        return replace(super().setup_of_parts(), settings=self._stage.settings, given=given)

    def part(self, span: Span) -> Callable[[Setup], Feed]:
        assert self._index
        return partial(ExcerptFeed, Part.of(self._index, span, self._stage, self._checked))

    def leads_to(self, stretch: Stretch | None) -> bool:
        return not (self.done and stretch) or stretch.before == self._last

    def skip(self, frames: int, stretch: Stretch | None) -> None:
        assert stretch
        self._last, self._checksum = stretch.last, zlib.crc32(stretch.numbers, self._checksum)
        self.done += frames

    def rewind(self) -> None:
        self.done, self._last, self._checksum = 0, Mark(0, ""), 0

    @cached_property
    def _index(self) -> Index | None:
        return self._recording.index()

    @property
    def _needs_survey(self) -> bool:
        survey = self.engine.survey
        # A version 1 checkpoint may have stopped before its first particle.
        done = "detect.diameter" in survey.chosen or (survey.captions_alone and self.done)
        return survey.wanted and not done

    def salvage(self) -> Iterator[Detections]:
        return map(self._accepted, self._stage.salvage())

    def reopen(self, stored: State) -> None:
        super().reopen(stored)
        if self.done:
            self._stage.prepare(next(self._opened().frames))

    def stages(self) -> dict[str, Resumable]:
        return {"detection": self._stage} if self.done else {}

    def relearn(self) -> None:
        """The opening frames settle the polarity as they did then, and the last the rest."""
        self.survey()
        stage, start = self._stage, 0
        opening = stage.search(self._opened().frames, 0, 0)
        while start < self.done and not stage.settled:
            stage.accept(next(opening))
            start += 1
        start = max(start, self.done - _RELEARNED)
        for detections in islice(self._here(self._index, start), self.done - start):
            stage.accept(detections)

    def repeats(self, position: State) -> bool:
        checksum = 0
        for frame in islice(self._opened().frames, position["frames"]):
            checksum = chained(checksum, frame.tick, frame_checksum(frame))
        return checksum == position["checksum"]

    def _opened(self) -> Recording:
        recording, depth = open_recording(self._source, self._reading), self._depth
        recording = recording if depth is None else with_depth(recording, depth, self._reading)
        return recording.cut_to(self._part) if self._part else recording

    def _accepted(self, detections: Detections) -> Detections:
        return self._counted(self._stage.accept(detections))

    def _counted(self, found: Detections) -> Detections:
        self.skip(1, Stretch.of([found.mark]))
        return found.at(self.number_of(self.done - 1), self._last.tick + self._last.offset)

    def _surveyed_on_the_way(self) -> Iterator[Detections]:
        """A source that can be read only once: by its opening frames, and then as if live."""
        engine, survey = self.engine, self.engine.survey
        opening, rest = opening_of(self._recording.frames)
        survey.look_at(bursts_among(opening))
        engine.follow_survey()
        frames = chain(iter(opening), rest)
        if survey.watching and not (survey.selection.strong or self._stage.ahead):
            yield from map(
                engine.conformed, map(self._accepted, self._stage.search(iter(opening), 0, 0))
            )
            yield from map(self._counted, map(engine.detect, rest))
        else:
            del opening
            yield from map(self._accepted, self._stage.search(frames, 0, 0))

    def _here(self, index: Index | None, start: int | None = None) -> Iterator[Detections]:
        """The rest of the recording, or all from `start`, in this process."""
        start = self.done if start is None else start
        first, frames = first_needed(self._stage, start, self.done), self._recording.frames
        if self.done:
            entered = self._entered(index, first) if index else None
            frames = entered or islice(self._opened().frames, first, None)
        frames = with_checksums(frames) if self._checked else frames
        return self._stage.search(frames, first, start)

    def _entered(self, index: Index, first: int) -> Iterator[Frame] | None:
        """The frames from `first`, provided that jumping there leads to the last one done."""
        if self.done > index.count:
            return None
        excerpt = index.excerpt(first, 2**62)
        try:
            seam = next(with_checksums(islice(excerpt(), self.done - 1 - first, None)), None)
        except InputError:
            return None
        return excerpt() if seam and seam.mark == self._last else None
