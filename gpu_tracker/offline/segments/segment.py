"""One segment as a task: from the file to its own rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from ...engine import Setup
from ...errors import InputError, collected_notes
from ...support import interrupts
from ..checkpoint.parts import arrow_part
from ..jobs.job import Job, salvaged
from ..jobs.report import Report
from ..sources.checksums import Stretch
from ..sources.feed import Feed, Span
from .border import Border, own_rows


class Outcome(NamedTuple):
    """All that the caller needs of a segment but its rows."""

    border: Border
    report: Report
    notes: list[str]
    stretch: Stretch | None
    """Its own frames, if it is a recording's."""
    fault: str | None
    """It then holds all frames up to the one that was refused."""


class Tracked(NamedTuple):
    rows: pd.DataFrame
    outcome: Outcome


class NoEntry(Exception):
    """A segment's frames are not those that reading from the beginning gives."""


@dataclass(frozen=True)
class Segment:
    kind: type[Job]
    setup: Setup
    feed: Callable[[Setup], Feed]
    span: Span

    def __call__(self) -> Tracked:
        with collected_notes() as notes:
            job = self.kind(self.feed(self.setup))
            with job.engine.backend.own_stream():  # so that several share a GPU
                return self._tracked(job, notes)

    def _tracked(self, job: Job, notes: list[str]) -> Tracked:
        span = self.span
        feed, fault, reports = job.feed, None, [job.report()]
        job.engine.history.reserve(feed.rows * 9 // 8)
        try:
            for found in interrupts.checked(feed):
                job.take(found)
                if feed.done in (span.start, span.stop):
                    reports.append(job.report())
        except InputError as error:
            if feed.done <= span.start:
                raise NoEntry(str(error) if span.start else "") from None
            rows, fault = salvaged(job), str(error)
        else:
            if feed.done != span.end:
                raise NoEntry(f"it has {feed.done:,} frames where {span.end:,} were expected")
            job.conclude()
            rows = job.rest()
        stop = feed.done if fault else span.stop
        frames = span.start, span.reach, 2 * span.stop - span.end, stop
        numbers = [feed.number_of(max(frame, 0)) for frame in frames]
        rows, border = own_rows(rows, numbers, job.engine.axes, self.setup.settings.link.merges)
        lead = span.start - span.first
        marks = feed.marks[lead : span.stop - span.first]
        stretch = Stretch.of(marks, feed.marks[lead - 1] if lead else None) if marks else None
        report = reports[-1].since(reports[max(len(reports) - 2, 0)])
        return Tracked(rows, Outcome(border, report, notes, stretch, fault))


def outcome_of(tracked: Tracked) -> Outcome:
    return tracked.outcome


def packed_outcome_of(tracked: Tracked) -> Outcome:
    """For another process, which only passes on the rows of its ending and stores them."""
    border = tracked.outcome.border
    ending = border.ending._replace(rows=arrow_part(border.ending.rows).data)
    return tracked.outcome._replace(border=border._replace(ending=ending))
