"""A job's segments, started side by side and handed out in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from ...compiled.threads import THREADS
from ...errors import collected_notes, log, warn
from ...support.resumable import Stored
from ..jobs.job import Job
from ..jobs.report import Report
from ..sources.feed import Feed
from .border import NO_ENDING, Ending
from .cuts import is_long, length_of, spans_of
from .notes import Notes
from .opening import WarmStart, learned_in_opening
from .pools import Pool, Threads, Workers
from .seams import Renumbering, joined, renumbered
from .segment import NoEntry, Outcome, Segment, Tracked

Format = Callable[[pd.DataFrame], Any]
"""Turns a segment's final rows into what the output takes. It runs where they were tracked."""
_UNKNOWN = 2**40  # frames
_MOST_ROWS = 5_000_000  # of a segment, which holds them all at about 300 bytes each
# With fewer rows in a frame, linking a table is mostly Python, and threads gain nothing.
_FEWEST_ROWS = 200


class Portion(NamedTuple):
    rows: Any
    """As the `Format` gave them."""
    fault: str | None
    """The input ends with these rows, which are not final."""


def is_cut(job: Job) -> bool:
    settings, feed = job.engine.settings, job.feed
    if settings.run.segment_frames is None and _is_sparse(feed):
        return False
    # A header's count spares a short video its index.
    may_be = job.SEGMENTED and is_long(settings, feed.total or _UNKNOWN)
    return may_be and is_long(settings, feed.count())


def _is_sparse(feed: Feed) -> bool:
    return 0 < feed.rows < _FEWEST_ROWS * (feed.total or 0)


def segments_of(job: Job, client: Any) -> "Segments | None":
    """None for an input that is one segment."""
    if is_cut(job):
        return Segments(job, client)
    if client is not None:
        log.warning("The workers are not used, because this run is one segment.")
    return None


class Segments(Stored):
    """The job itself takes no frame. Its feed moves on as the segments are handed out."""

    STORED: ClassVar[dict[str, str]] = {
        "next_id": "_next_id",
        "ending": "_ending",
        "report": "_report",
        "notes": "_notes",
        "survey": "_survey",
    }

    def __init__(self, job: Job, client: Any) -> None:
        self._job, self._client = job, client if job.feed.TRAVELS else None
        self._next_id, self._ending = 0, NO_ENDING
        self._report: Report = job.report()
        self._notes, self._survey = Notes(), job.engine.survey

    def portions(self, format: Format) -> Generator[Portion, None, None]:
        """Raises `NoEntry` if the recording turns out to be one segment after all."""
        warm_start = self._warm_start()
        segments = self._planned(warm_start)
        if self._client is not None:
            try:
                yield from self._through(Workers(self._client), segments, format)
                return
            except Exception as error:  # what is wrong with the input will fail again
                cause = str(error) or type(error).__name__
                warn(f"this process goes on without the workers: {cause}")
        threads = min(THREADS, self._job.engine.settings.run.segments_at_once)
        if warm_start.device_bytes:
            threads = min(threads, self._job.engine.backend.bytes_free() // warm_start.device_bytes)
        # The user's function may not be safe on several threads.
        if not threads or _is_sparse(self._job.feed) or "detector" in warm_start.setup.given:
            threads = 1
        yield from self._through(Threads(threads), segments, format)

    def conclude(self) -> Report:
        """Warn of what looks wrong in all segments together."""
        report, is_empty = self._report, not self._report.counts["detections"]
        self._job.engine.warn_of(is_empty, report.doubts, report.diagnostics)
        self._notes.conclude()
        tracks = {"tracks": self._next_id} if "tracks" in report.counts else {}
        return report._replace(counts=report.counts | tracks)

    def give_up(self, reason: NoEntry) -> None:
        """Put the job back at the beginning, to run as one segment."""
        if str(reason):
            warn(f"the recording is tracked from its beginning, as one segment: {reason}")
        self._job.feed.rewind()

    def _warm_start(self) -> WarmStart:
        job, settings = self._job, self._job.engine.settings
        job.engine.follow_survey()
        job.feed.survey()
        with collected_notes() as notes:
            warm_start = learned_in_opening(job)
        if (
            settings.run.segment_frames is None
            and warm_start.rows * length_of(settings) > _MOST_ROWS
        ):
            log.info("A segment would not fit in memory, unless you set run.segment_frames lower.")
            raise NoEntry
        self._notes.take(notes)
        return warm_start

    def _planned(self, warm_start: WarmStart) -> list[Segment]:
        job, feed = self._job, self._job.feed
        return [
            Segment(type(job), warm_start.setup, feed.part(span), span)
            for span in spans_of(job.engine.settings, feed.count() or 0, warm_start.gap)
        ]

    def _through(self, pool: Pool, segments: list[Segment], format: Format) -> Iterator[Portion]:
        """Each is tracked, joined to the one before, and formatted. Only joining is sequential."""
        waiting = deque(each for each in segments if each.span.start >= self._job.feed.done)
        tracking, formatting = deque[tuple[Any, Any]](), deque[tuple[Any, ...]]()
        next_id, ending = self._next_id, self._ending
        with closing(pool):
            while waiting or tracking or formatting:
                while waiting and len(tracking) + len(formatting) < pool.room:
                    tracked = pool.start(waiting.popleft())
                    tracking.append((tracked, pool.outcome(tracked)))
                if tracking and not (formatting and pool.is_next(formatting[0][0], tracking[0][1])):
                    tracked, coming = tracking.popleft()
                    border = (outcome := pool.result(coming)).border
                    renumbering = joined(ending, border, next_id)
                    next_id, ending = renumbering.fresh.stop, renumbering.ending(border.ending)
                    rows = pool.then(tracked, partial(_formatted, renumbering, format))
                    formatting.append((rows, outcome, next_id, ending))
                    if outcome.fault:
                        waiting, tracking = deque(), deque()
                else:
                    rows, *known = formatting.popleft()
                    yield self._taken(pool.result(rows), *known)

    def _taken(self, rows: Any, outcome: Outcome, next_id: int, ending: Ending) -> Portion:
        if not self._job.feed.leads_to(outcome.stretch):
            raise NoEntry(f"from frame {self._job.feed.done} on, a jump reads other frames")
        self._notes.take(outcome.notes)
        if not outcome.fault:
            self._job.feed.skip(outcome.report.counts["frames"], outcome.stretch)
            self._next_id, self._ending = next_id, ending
            self._report = self._report.plus(outcome.report)
        return Portion(rows, outcome.fault)


def _formatted(renumbering: Renumbering, format: Format, tracked: Tracked) -> Any:
    rows, outcome = tracked
    return format(renumbered(rows, renumbering, outcome.report.has_confidence))
