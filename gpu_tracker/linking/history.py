"""Each frame's links, kept as growing columns and turned into the table of tracks at the end."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..backends import log
from ..compiled import jit
from .base import Links

LASTING = "kind", "state"  # columns that still hold while a track is unseen


class History:
    def __init__(self, min_length: int, least_score: float | None) -> None:
        self._min_length, self._least_score = min_length, least_score
        self._proven: set[int] = set()
        self._frames: list[int] = []
        self._times: list[float] = []
        self._columns: dict[str, np.ndarray] = {}
        self._sensed: dict[tuple[int, int], np.ndarray] = {}
        self._size = self._capacity = 0

    def reserve(self, rows: int) -> None:
        if rows > self._capacity:
            self._capacity = rows
            for name, column in self._columns.items():
                self._columns[name] = np.empty(rows, column.dtype)
                self._columns[name][: self._size] = column[: self._size]

    def add(self, frame: int, time: float, rows: Mapping[str, np.ndarray], links: Links) -> None:
        """`rows` has `particle`, positions and velocities, then whatever else is carried along."""
        self._frames.append(frame)
        self._times.append(time)
        for track, place in zip(*links.sensed or ((), ()), strict=True):
            self._sensed[frame, int(track)] = place
        if links.scores is not None and self._least_score is not None:
            self._proven.update(links.particle[links.scores >= self._least_score].tolist())
        if len(rows["particle"]):
            self._size = self._write({"frame": np.int64(frame), **rows})

    def time_of(self, frames: np.ndarray) -> np.ndarray:
        return np.interp(frames, self._frames, self._times) if self._frames else frames * 1.0

    def table(self, axes: str, columns: Mapping[str, type]) -> pd.DataFrame:
        """Sorted by frame and particle. `columns` are those to expect where no row exists."""
        if self._size == 0:
            motion = dict.fromkeys([*axes, *(f"v{axis}" for axis in axes)], float)
            kinds = {"frame": int, "particle": int, **motion, "observed": bool, **columns}
            return pd.DataFrame({name: np.empty(0, kind) for name, kind in kinds.items()})
        seen = {name: column[: self._size] for name, column in self._columns.items()}
        firsts, gaps, lengths = _follow(seen["particle"], seen["frame"], seen["particle"].max())
        for axis in axes:  # a track's first velocity is known only from its second detection
            seen[f"v{axis}"][firsts[:, 0]] = seen[f"v{axis}"][firsts[:, 1]]
        bridges = self._bridges(seen, gaps, axes)
        size = self._write(bridges)

        frame, particle = self._columns["frame"][:size], self._columns["particle"][:size]
        order = _sorted_rows(frame, particle, np.union1d(self._frames, bridges["frame"]))
        if self._min_length > 1 or self._least_score is not None:
            kept = lengths >= self._min_length
            if self._least_score is not None:
                kept &= np.isin(np.arange(len(kept)), list(self._proven))
            log.warning("Dropped %d short or doubtful tracks.", np.count_nonzero(lengths[~kept]))
            order = order[kept[particle[order]]]
        table: dict[str, Any] = {}
        observed = order < self._size
        for name, column in self._columns.items():
            table[name] = (
                column.take(order) if name in bridges else with_holes(column.take(order), ~observed)
            )
            if name == f"v{axes[-1]}":
                table["observed"] = observed
        return pd.DataFrame(table, copy=False)

    def _write(self, rows: Mapping[str, Any]) -> int:
        """Put rows behind the last kept one, and say where they end."""
        end = self._size + len(rows["particle"])
        if end > self._capacity:
            self.reserve(2 * end)
        for name, values in rows.items():
            if name not in self._columns:
                self._columns[name] = np.empty(self._capacity, values.dtype)
            self._columns[name][self._size : end] = values
        return end

    def _bridges(
        self, seen: dict[str, np.ndarray], gaps: np.ndarray, axes: str
    ) -> dict[str, np.ndarray]:
        """A row for each missed frame: where the linker sensed the track, or else on the line."""
        frames = seen["frame"]
        missed = frames[gaps[:, 1]] - frames[gaps[:, 0]] - 1
        start, end = np.repeat(gaps, missed, axis=0).T
        frame = frames[end] + np.arange(len(end)) - np.repeat(np.cumsum(missed), missed)
        began = self.time_of(frames[start])
        span, gone = self.time_of(frames[end]) - began, self.time_of(frame) - began
        speeds = {f"v{axis}": (seen[axis][end] - seen[axis][start]) / span for axis in axes}
        places = {axis: seen[axis][start] + speeds[f"v{axis}"] * gone for axis in axes}
        particle = seen["particle"][end]
        for row, key in enumerate(
            zip(frame.tolist(), particle.tolist(), strict=True) if self._sensed else ()
        ):
            if key in self._sensed:
                places["x"][row], places["y"][row] = self._sensed[key]
        labels = {name: seen[name][start] for name in LASTING if name in seen}
        return {"frame": frame, "particle": particle} | places | speeds | labels


def take_with_holes(column: pd.Series, rows: np.ndarray) -> Any:
    """The column at `rows`, and empty at -1."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return with_holes(column.to_numpy().take(rows), rows < 0)
    return column.array.take(rows, allow_fill=True)


def with_holes(values: np.ndarray, holes: np.ndarray) -> Any:
    """`values`, emptied at the holes. Whole numbers and switches stay what they are."""
    if not holes.any():
        return values
    if values.dtype.kind in "iu":
        return pd.arrays.IntegerArray(values, holes.copy())
    if values.dtype.kind == "b":
        return pd.arrays.BooleanArray(values, holes.copy())
    values[holes] = np.nan if values.dtype.kind == "f" else None
    return values


@jit
def _follow(
    particle: np.ndarray, frame: np.ndarray, highest: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each track's first two rows, the two rows around each gap, and each track's length."""
    latest, lengths = np.empty(highest + 1, np.int64), np.zeros(highest + 1, np.int64)
    firsts, gaps = np.empty((highest + 1, 2), np.int64), np.empty((len(frame), 2), np.int64)
    started = broken = 0
    for row in range(len(particle)):
        track = particle[row]
        if lengths[track] == 1:
            firsts[started, 0], firsts[started, 1] = latest[track], row
            started += 1
        if lengths[track] and frame[row] - frame[latest[track]] > 1:
            gaps[broken, 0], gaps[broken, 1] = latest[track], row
            broken += 1
        latest[track] = row
        lengths[track] += 1
    return firsts[:started], gaps[:broken], lengths


def _sorted_rows(frame: np.ndarray, particle: np.ndarray, frames: np.ndarray) -> np.ndarray:
    by_particle = _counting_sort(np.arange(len(frame)), particle, particle.max() + 1)
    dense = frames[-1] - frames[0] < 4 * len(frame)
    rank = frame - frames[0] if dense else np.searchsorted(frames, frame)
    return _counting_sort(by_particle, rank, rank.max() + 1)


@jit
def _counting_sort(rows: np.ndarray, keys: np.ndarray, distinct: int) -> np.ndarray:
    starts, ordered = np.zeros(distinct + 1, np.int64), np.empty(len(rows), np.int64)
    for key in keys:
        starts[key + 1] += 1
    for key in range(distinct):
        starts[key + 1] += starts[key]
    for row in rows:
        ordered[starts[keys[row]]] = row
        starts[keys[row]] += 1
    return ordered
