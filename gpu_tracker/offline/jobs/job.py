"""A job turns a feed's detections into a table, in portions as the rows become final."""

from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ...detection.base import no_detections
from ...detection.detections import Detections
from ...engine import Setup
from ...errors import InputError
from ...io.read_table import is_table
from ...support import interrupts
from ...support.resumable import Resumable, Stored
from ...support.rows import Rows
from ..sources.feed import Feed
from ..sources.recording import RecordingFeed
from ..sources.table import TableFeed
from .hindsight import Hindsight
from .report import Report

Progress = Callable[[int, int | None], None]
"""Told the frames done and, where it is known, the frames in all."""

PORTION_ROWS, _PORTION_FRAMES = 32_768, 1000


def open_feed(setup: Setup, source: Any, sorting: bool = False) -> Feed:
    if is_table(source):
        return TableFeed(setup, source, sorting)
    return RecordingFeed(setup, source)


class Job(Stored):
    COMMAND: ClassVar[str]
    SORTS: ClassVar[bool] = False
    """Whether it needs a table's empty frames and the columns that describe its particles."""
    SEGMENTED: ClassVar[bool] = True
    """Whether a long input may be cut into segments."""

    def __init__(self, feed: Feed) -> None:
        self.engine, self.feed = feed.engine, feed

    @classmethod
    def over(cls, setup: Setup, source: Any) -> Self:
        return cls(open_feed(setup, source, cls.SORTS))

    def take(self, detections: Detections) -> None:
        raise NotImplementedError

    def portion(self) -> pd.DataFrame | None:
        """The next rows, once enough are final. They are then forgotten."""
        raise NotImplementedError

    def conclude(self) -> None:
        """The input has ended."""

    def rest(self) -> pd.DataFrame:
        """All that no portion has held, as if the input ended here."""
        raise NotImplementedError

    def counts(self) -> dict[str, int]:
        return {"frames": self.feed.done, "detections": self.engine.detections}

    def report(self) -> Report:
        return Report.of(self.engine, self.counts())

    def stages(self) -> dict[str, Resumable]:
        """Those that have learned something so far, by their names in a checkpoint."""
        linker = self.engine.linker
        return self.feed.stages() | ({"linker": linker} if linker else {})

    def rebuild(self, stages: Collection[str]) -> None:
        """After reopening, bring these up to the position without their states."""
        if "detection" in stages:
            self.feed.relearn()
        if "linker" in stages:
            for _ in self.engine.replay():
                pass


def collect(job: Job, progress: Progress | None = None) -> pd.DataFrame:
    """The whole table in memory, as one segment."""
    job.engine.history.reserve(job.feed.rows * 9 // 8)
    try:
        for detections in interrupts.checked(job.feed):
            job.take(detections)
            if progress:
                progress(job.feed.done, job.feed.total)
    except InputError as error:
        error.partial = salvaged(job)
        raise
    job.conclude()
    job.engine.check()
    return job.rest()


def salvaged(job: Job) -> pd.DataFrame:
    with suppress(InputError):  # the fault may have been in these very frames
        for detections in job.feed.salvage():
            job.take(detections)
    job.conclude()
    return job.rest()


class Tracking(Job):
    COMMAND = "track"
    STORED: ClassVar[dict[str, str]] = {"stitching": "_stitcher", "next_part": "_due"}

    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self._results = self.engine.results
        self._results.require_history()
        self._stitcher = self._results.stitcher()
        self._due = [PORTION_ROWS, _PORTION_FRAMES]
        self._hindsight = Hindsight(feed)
        self._cut: dict[str, int] = {}

    def take(self, detections: Detections) -> None:
        repairs = self.engine.advance(detections).links.repairs
        if repairs is not None:
            self.engine.history.repair(repairs)
        self._hindsight.follow(detections)

    def conclude(self) -> None:
        self._hindsight.conclude()

    def portion(self) -> pd.DataFrame | None:
        engine, history = self.engine, self.engine.history
        if len(history) < self._due[0] and self.feed.done < self._due[1]:
            return None
        if self._hindsight.holds_rows:
            return None
        rows = history.release(engine.axes, engine.alive())
        self._due = [max(PORTION_ROWS, 2 * len(history)), self.feed.done + _PORTION_FRAMES]
        table = None if rows is None else self._finished(rows, last=False)
        self._results.forget_evidence(self._stitcher)
        return table

    def rest(self) -> pd.DataFrame:
        return self._finished(self._results.tracks(self.engine.axes, self.feed.columns), last=True)

    def _finished(self, rows: pd.DataFrame, last: bool) -> pd.DataFrame:
        rows = self.feed.tracks(rows)
        table = self._results.finished(rows, self.engine.axes, self._stitcher, last)
        if self.engine.settings.link.has_lineage:
            self._cut = {"tracks": table["particle"].nunique()}
        return table

    def counts(self) -> dict[str, int]:
        return (
            super().counts()
            | {"tracks": (self._stitcher or self.engine.history).tracks}
            | self._cut
        )

    def stages(self) -> dict[str, Resumable]:
        stages = super().stages() | {"hindsight": self._hindsight}
        return stages | ({"stitching": self._stitcher} if self._stitcher else {})

    def rebuild(self, stages: Collection[str]) -> None:
        super().rebuild(stages)
        if "hindsight" in stages:
            self._hindsight.skip_opening()


class Listing(Job):
    """A job whose rows are final as soon as they are made."""

    STORED: ClassVar[dict[str, str]] = {"rows": "_rows"}

    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self._rows = Rows()

    def portion(self) -> pd.DataFrame | None:
        return self.rest() if len(self._rows) >= PORTION_ROWS else None

    def _emptied(self, blank: dict[str, np.ndarray]) -> pd.DataFrame:
        table, self._rows = pd.DataFrame(self._rows.columns or blank), Rows()
        return table


class Detecting(Listing):
    COMMAND = "detect"

    def __init__(self, feed: Feed) -> None:
        if feed.engine.detection.FOLLOWS_TRACKS:
            raise InputError(
                "the hand's cues depend on its track, so they come from track, not detect"
            )
        super().__init__(feed)

    def take(self, detections: Detections) -> None:
        count, columns = len(detections), detections.gathered(detections.selected).columns
        frame, tick = np.int64(detections.frame), np.float64(detections.time)
        self._rows.append(count, {"frame": frame, **columns, "tick": tick})
        self.engine.count(detections)

    def rest(self) -> pd.DataFrame:
        columns = {"frame": np.int64, **self.feed.columns, "tick": float}
        table = self._emptied(no_detections(columns))
        times = table.pop("tick").to_numpy()
        results, axes = self.engine.results, self.engine.setup.axes_for(table)
        return results.ending_with_the_newest(results.with_units(table, axes, times))
