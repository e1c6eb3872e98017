"""Detections from a table, whose other columns are carried over to the tracks."""

import os
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice, starmap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...columns import MEASURES, spare_name
from ...compiled.threads import each_frame
from ...detection.base import LOOKS
from ...detection.detections import Detections
from ...engine import Engine, Setup
from ...errors import log
from ...io.numerals import as_numbers
from ...io.read_table import read_table
from ...io.tables.checking import axes_of, is_numeric, with_numbers
from ...io.tables.numbering import Numbering
from ...linking.detector_scores import box_names, grades_of, score_name
from ...linking.terms.features import feature_names, features_of
from ...support.ordering import in_reading_order
from ...support.resumable import State
from ...support.rows import take_with_holes
from .checksums import file_checksum
from .feed import ROW, Feed, Span


class TableFeed(Feed):
    """For `sorting`, frames without rows come too, while a track may be waiting through them."""

    _end: int | None = None

    def __init__(self, setup: Setup, source: Any, sorting: bool = False) -> None:
        given = setup.settings.input
        table = read_table(source, columns=given.columns, fps=given.fps)
        setup, link = setup.with_header(table.attrs.get("fps")), setup.settings.link
        if given.frames:
            table = table[table["frame"].between(given.part.start, given.part.stop - 1)]
        if setup.settings.stitch.enabled and not link.depth_gate:
            table = with_numbers(table, ["z"])
        self._relinked = (
            "particle" in table and "observed" in table and table["observed"].dtype.kind == "b"
        )
        if self._relinked:
            # Our own tracks, linked anew: their bridging rows were never detections.
            table = table[table["observed"].fillna(True)].drop(columns="observed")
        self.files = [Path(source).expanduser()] if isinstance(source, str | os.PathLike) else []
        self._numbered = not sorting
        self.rows, self._waited = len(table), link.usual_gap if sorting else 0
        self._table, self._kinds = table, None
        self._axes = setup.axes_for(axes_of(table))
        if sorting:
            looks = [name for name in (*axes_of(table), *LOOKS) if is_numeric(table, name)]
            self._columns = {name: table[name].to_numpy(float, na_value=np.nan) for name in looks}
        else:
            self._columns = {axis: table[axis].to_numpy(float) for axis in self._axes}
            if "z" in table and link.depth_gate:
                self._columns["z"] = as_numbers(table.pop("z")).to_numpy(float, na_value=np.nan)
        if "kind" in table:
            kinds = table.pop("kind") if link.method == "bedload" else table["kind"]
            self._columns["kind"], self._kinds = pd.factorize(kinds, use_na_sentinel=False)
        self._kind_names = () if self._kinds is None else tuple(self._kinds)
        names = feature_names(name for name in table if is_numeric(table, name))
        self._features = None
        if names and link.method == "kalman":
            values = {
                name: table[name].to_numpy(float, na_value=np.nan)
                for name in ("x", *filter(None, names))
            }
            self._features = features_of(values, names)
        if link.method == "kalman":
            self.grades = _grades(table, self._relinked)
        # Copies, since compiled code would take pandas' read-only arrays for another type.
        self._columns |= {axis: self._columns[axis].copy() for axis in self._axes}
        self._places = [self._columns[axis] for axis in self._axes]
        self._frames = frames = table["frame"].to_numpy()
        rising = (frames[1:] >= frames[:-1]).all()
        order = np.arange(len(frames)) if rising else np.argsort(frames, kind="stable")
        ordered = frames if rising else frames.take(order)
        cuts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
        self._groups = np.split(order, cuts) if len(order) else []
        self.total, numbers = len(self._groups), ordered[np.append(0, cuts)[: len(order)]]
        # A sorter's delays and commands are in frames that follow each other.
        self._numbering = setup.numbering if sorting else Numbering(numbers, link.usual_gap + 1)
        self.engine = Engine(
            replace(
                setup, axes=self._axes, numbering=self._numbering, measures=_our_measures(table)
            )
        )
        if self._numbering.recounts:
            log.info("The table has one frame in %d. Gaps count in those.", self._numbering.period)

    @property
    def columns(self) -> dict[str, type]:
        return {"row": int}

    def __iter__(self) -> Iterator[Detections]:
        if self._waited and (names := self.engine.column_names):  # an earlier release took fewer
            self._columns = {name: self._columns[name] for name in names}
        large = len(self._table) > 2000 * len(self._groups)
        steps = islice(self._steps(), self.done, None) if self._waited else self._own_steps()
        for detections in (each_frame if large else starmap)(self._detections, steps):
            self.done += 1
            yield detections

    def stored(self) -> State:
        return super().stored() | {"checksum": self._checksum}

    def repeats(self, position: State) -> bool:
        return position["checksum"] == self._checksum

    def tracks(self, rows: pd.DataFrame) -> pd.DataFrame:
        sources = rows.pop("row").to_numpy(np.int64, na_value=-1)
        if self._kinds is not None and "kind" not in self._table:
            rows["kind"] = self._kinds.take(rows.get("kind", sources))
        elif "kind" in rows:  # the table's own is carried over in its place
            del rows["kind"]
        own = "link_confidence" if "link_confidence" in self._table else "confidence"
        if "confidence" in self._table and not (self._relinked and own == "confidence"):
            # The input's column keeps its name.
            rows = rows.rename(columns={"confidence": "link_confidence"})
        carried = {} if self._end is None else {ROW: sources}
        for column in self._table.columns.drop(["frame", *self._axes]):
            name = spare_name(column, {*rows, *self._table}) if column in rows else column
            carried[name] = take_with_holes(self._table[column], sources)
        return pd.concat([rows, pd.DataFrame(carried, rows.index, copy=False)], axis=1)

    def count(self) -> int | None:
        return self.total

    def part(self, span: Span) -> Callable[[Setup], Feed]:
        return partial(self._part, span)

    def number_of(self, frame: int) -> int:
        groups = self._groups
        return int(self._frames[groups[frame][0]]) if frame < len(groups) else 2**63 - 1

    def _part(self, span: Span, setup: Setup) -> Feed:
        part = copy(self)
        part.engine, part.done, part._end = Engine(setup), span.first, span.end
        part.rows = sum(map(len, self._groups[span.first : span.end]))
        return part

    @cached_property
    def _checksum(self) -> int:
        return file_checksum(self.files[0])

    def _detections(self, rows: np.ndarray, frame: int) -> Detections:
        """Sorted here, where another thread can do it."""
        rows, points, _ = in_reading_order(self._places, rows)
        found = {name: values.take(rows) for name, values in self._columns.items()}
        found |= {"row": rows} if self._numbered else {}
        seen = Detections(found, int(self._numbering.counted(frame)), float(frame), points=points)
        seen.order = np.arange(len(rows))
        return self._described(seen, rows)

    def completed(self, found: Detections) -> Detections:
        return self._described(found, found.columns["row"])

    def _described(self, seen: Detections, rows: np.ndarray) -> Detections:
        seen.features = None if self._features is None else self._features.take(rows, axis=0)
        seen.grades = None if self.grades is None else self.grades.take(rows)
        seen.kind_names = self._kind_names
        return seen

    def _own_steps(self) -> Iterator[tuple[np.ndarray, int]]:
        return ((rows, int(self._frames[rows[0]])) for rows in self._groups[self.done : self._end])

    def _steps(self) -> Iterator[tuple[np.ndarray, int]]:
        last = None
        for rows in self._groups:
            frame = int(self._frames[rows[0]])
            empties = range(0) if last is None else range(last + 1, frame)[: self._waited]
            yield from ((rows[:0], empty) for empty in empties)
            yield rows, (last := frame)


def _grades(table: pd.DataFrame, relinked: bool) -> np.ndarray | None:
    """Our own `confidence` is that of a link, and says nothing about the detection."""
    ours = "confidence" if relinked and "link_confidence" not in table else None
    numeric = [name for name in table if is_numeric(table, name) and name != ours]
    if (name := score_name(numeric)) is None or table[name].nunique() < 2:
        return None
    sides = box_names(numeric)
    boxes = table[["x", "y", *sides]].to_numpy(float, na_value=np.nan) if sides else None
    return grades_of(table[name].to_numpy(float, na_value=np.nan), table["frame"].to_numpy(), boxes)


def _our_measures(table: pd.DataFrame) -> tuple[str, ...]:
    """They end a table from `detect`. Another program's `mass` keeps its place."""
    own = tuple(name for name in MEASURES if name in table)
    is_ours = own == MEASURES or "previous_label" in table
    return own if is_ours and tuple(table.columns[-len(own) :]) == own else ()
