"""Each frame's detections in order, from a recording or from a table."""

import os
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import islice, starmap
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..compiled import each_frame
from ..detection.base import LOOKS, Columns, Findings
from ..engine import Engine
from ..errors import InputError
from ..io.csv_dialect import as_numbers
from ..io.frames import Frame, Index, Mark, Recording, open_recording, with_depth
from ..io.tables import axes_of, is_table, read_table
from ..ordering import reading_order
from ..resumable import Resumable, State
from ..rows import take_with_holes
from .checksums import chained, file_checksum, frame_checksum, with_checksums
from .runs import first_needed


class Sighting(NamedTuple):
    found: Columns
    frame: int
    time: float


class Feed(Resumable):
    """It goes on from frame number `done`."""

    KEPT: ClassVar[tuple[str, ...]] = ("done",)
    done = 0
    total: int | None = None
    files: list[Path]

    def __iter__(self) -> Iterator[Sighting]:
        raise NotImplementedError

    def salvage(self) -> Iterator[Sighting]:
        """After a fault, the frames before it that a whole recording would give otherwise."""
        return iter(())

    def repeats(self, state: State) -> bool:
        """Whether it begins with the frames that a feed in this state had given."""
        raise NotImplementedError

    def tracks(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The engine's rows, with what the feed knows besides."""
        return rows


def open_feed(engine: Engine, source: Any, client: Any = None, sorting: bool = False) -> Feed:
    if is_table(source):
        return TableFeed(engine, source, sorting)
    return RecordingFeed(engine, source, client)


class RecordingFeed(Feed):
    KEPT = "done", "_last", "_checksum"

    def __init__(self, engine: Engine, source: Any, client: Any = None) -> None:
        self._engine, self._stage, self._source = engine, engine.detection, source
        self._client, self._recording = client, self._opened()
        self.total, self.files = self._recording.count, self._recording.files
        self.checked = client is not None
        """Whether frames get checksums, which a run in memory and in one process does not need."""
        self._last, self._checksum = Mark(0, ""), 0
        if self._recording.fps and not engine.settings.input.fps:
            engine.settings = engine.settings.changed({"input": {"fps": self._recording.fps}})

    def __iter__(self) -> Iterator[Sighting]:
        if self._client is None:
            return map(self._accepted, self._here(self._recording.index() if self.done else None))
        return map(self._accepted, self._spread())

    def salvage(self) -> Iterator[Sighting]:
        return map(self._accepted, self._stage.salvage())

    def state(self) -> State:
        return super().state() | {"stage": self._stage.state()}

    def restore(self, state: State) -> None:
        super().restore(state)
        if self.done:
            self._stage.prepare(next(self._opened().frames))
            self._stage.restore(state["stage"])

    def repeats(self, state: State) -> bool:
        checksum = 0
        for frame in islice(self._opened().frames, state["done"]):
            checksum = chained(checksum, frame.tick, frame_checksum(frame))
        return checksum == state["checksum"]

    def _opened(self) -> Recording:
        recording, depth = open_recording(self._source), self._engine.depth
        return recording if depth is None else with_depth(recording, depth)

    def _accepted(self, findings: Findings) -> Sighting:
        found, self._last = self._stage.accept(findings), findings.mark
        self._checksum = chained(self._checksum, self._last.tick, self._last.checksum)
        self.done += 1
        return Sighting(found, self.done - 1, float(self._last.tick))

    def _here(self, index: Index | None) -> Iterator[Findings]:
        """The rest of the recording, in this process."""
        first, frames = first_needed(self._stage, self.done, self.done), self._recording.frames
        if self.done:
            entered = self._entered(index, first) if index else None
            frames = entered or islice(self._opened().frames, first, None)
        frames = with_checksums(frames) if self.checked else frames
        return self._stage.search(frames, first, self.done)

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

    def _spread(self) -> Iterator[Findings]:
        """Size and polarity are learned here, and the end is checked here. Workers do the rest."""
        from .cluster import why_not_split, worked_runs

        stage, index = self._stage, self._recording.index()
        if why_not_split(self._engine, index) or index is None:
            yield from self._here(index)
            return
        if not (self.done and stage.detector and stage.detector.settled):
            for findings in self._here(index):
                yield findings
                if stage.detector and stage.detector.settled:
                    break
            else:
                return
        worked = worked_runs(self._client, self._engine, index, self.done, self._last)
        if self._engine.settings.appearance.measure != "none":
            frames = islice(self._opened().frames, self.done, None)
            worked = (each._replace(look=partial(stage.look_at, next(frames))) for each in worked)
        yield from worked
        yield from self._here(index)


class TableFeed(Feed):
    """For `sorting`, frames without rows come too, while a track may be waiting through them."""

    def __init__(self, engine: Engine, source: Any, sorting: bool = False) -> None:
        table, link = (
            read_table(source, columns=engine.settings.input.columns),
            engine.settings.link,
        )
        if "particle" in table and "observed" in table and table["observed"].dtype.kind == "b":
            # Our own tracks, linked anew: their bridging rows were never detections.
            table = table[table["observed"].fillna(True)].drop(columns="observed")
        self.files = [Path(source).expanduser()] if isinstance(source, str | os.PathLike) else []
        self._numbered = not sorting
        self.rows, self._waited = len(table), link.max_gap if sorting else 0
        self._table, self._kinds = table, None
        engine.axes = self._axes = engine.axes_for(axes_of(table))
        if sorting:
            names = [name for name in (*axes_of(table), *LOOKS) if _is_numeric(table, name)]
            self._columns = {name: table[name].to_numpy(float, na_value=np.nan) for name in names}
        else:
            self._columns = {axis: table[axis].to_numpy(float) for axis in self._axes}
            if "z" in table and link.depth_gate:
                self._columns["z"] = as_numbers(table.pop("z")).to_numpy(float, na_value=np.nan)
            if "kind" in table and link.method == "bedload":
                self._columns["kind"], self._kinds = pd.factorize(
                    table.pop("kind"), use_na_sentinel=False
                )
        self._frames = frames = table["frame"].to_numpy()
        rising = (frames[1:] >= frames[:-1]).all()
        order = np.arange(len(frames)) if rising else np.argsort(frames, kind="stable")
        ordered = frames if rising else frames.take(order)
        cuts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
        self._groups = np.split(order, cuts) if len(order) else []
        self.total = len(self._groups)

    def __iter__(self) -> Iterator[Sighting]:
        steps, large = islice(self._steps(), self.done, None), self.rows > 2000 * len(self._groups)
        for sighting in (each_frame if large else starmap)(self._sighting, steps):
            self.done += 1
            yield sighting

    def state(self) -> State:
        return super().state() | {"checksum": self._checksum}

    def repeats(self, state: State) -> bool:
        return state["checksum"] == self._checksum

    def tracks(self, rows: pd.DataFrame) -> pd.DataFrame:
        sources = rows.pop("row").to_numpy(np.int64, na_value=-1)
        if self._kinds is not None:
            rows["kind"] = self._kinds.take(rows.get("kind", sources))
        carried = {}
        for column in self._table.columns.drop(["frame", *self._axes]):
            name = column
            while name in rows or (name != column and name in self._table):
                name = f"input_{name}"
            carried[name] = take_with_holes(self._table[column], sources)
        return pd.concat([rows, pd.DataFrame(carried, rows.index, copy=False)], axis=1)

    @cached_property
    def _checksum(self) -> int:
        return file_checksum(self.files[0])

    def _sighting(self, rows: np.ndarray, frame: int) -> Sighting:
        """Sorted here, where another thread can do it."""
        order = reading_order([self._columns[axis].take(rows) for axis in self._axes])
        rows = rows if order is None else rows.take(order)
        found = {name: values.take(rows) for name, values in self._columns.items()}
        return Sighting(found | ({"row": rows} if self._numbered else {}), frame, float(frame))

    def _steps(self) -> Iterator[tuple[np.ndarray, int]]:
        last = None
        for rows in self._groups:
            frame = int(self._frames[rows[0]])
            empties = range(0) if last is None else range(last + 1, frame)[: self._waited]
            yield from ((rows[:0], empty) for empty in empties)
            yield rows, (last := frame)


def _is_numeric(table: pd.DataFrame, name: str) -> bool:
    return name in table and table[name].dtype.kind in "fiu"
