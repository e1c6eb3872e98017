"""Each frame's links, kept as arrays and turned into the table of tracks at the end."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..backends import log
from ..compiled import jit


class History:
    def __init__(self) -> None:
        self._frames: list[int] = []
        self._times: list[float] = []
        self._counts: list[int] = []
        self._rows: list[Mapping[str, np.ndarray]] = []

    def add(self, frame: int, time: float, rows: Mapping[str, np.ndarray] | None) -> None:
        """`rows` has `particle`, positions and velocities, then whatever else is carried along."""
        self._frames.append(frame)
        self._times.append(time)
        self._counts.append(len(rows["particle"]) if rows else 0)
        if rows:
            self._rows.append(rows)

    def time_of(self, frames: np.ndarray) -> np.ndarray:
        return np.interp(frames, self._frames, self._times) if self._frames else frames * 1.0

    def table(self, axes: str, columns: Mapping[str, type], min_length: int) -> pd.DataFrame:
        """Sorted by frame and particle. `columns` are those to expect where no row exists."""
        motion = [*axes, *(f"v{axis}" for axis in axes)]
        blank = {"particle": int} | dict.fromkeys(motion, float) | dict(columns)
        parts = self._rows or [{name: np.empty(0, kind) for name, kind in blank.items()}]
        rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        rows = {"frame": np.repeat(np.array(self._frames, np.int64), self._counts)} | rows
        rows = _without_short_tracks(rows, min_length)

        before = _previous_rows(rows["particle"], rows["particle"].max(initial=0))
        later = np.flatnonzero(before >= 0)
        second = later[before[before[later]] < 0]
        for axis in axes:  # a track's first velocity is known only from its second detection
            rows[f"v{axis}"][before[second]] = rows[f"v{axis}"][second]
        gaps = self._bridges(rows, before, later, axes)

        whole = {name: np.concatenate([rows.pop(name), gaps[name]]) for name in gaps}
        first, ids = whole["frame"].min(initial=2**62), whole["particle"].max(initial=0) + 1
        order = np.argsort((whole["frame"] - first) * ids + whole["particle"])
        observed = order < len(before)
        source = np.where(observed, order, -1)
        table = {name: values[order] for name, values in whole.items()} | {"observed": observed}
        table |= {name: take_rows(pd.Series(values), source) for name, values in rows.items()}
        return pd.DataFrame(table, copy=False)

    def _bridges(
        self, rows: dict[str, np.ndarray], before: np.ndarray, later: np.ndarray, axes: str
    ) -> dict[str, np.ndarray]:
        """A row on the straight line for each frame in which a track was missed."""
        frames = rows["frame"]
        missed = frames[later] - frames[before[later]] - 1
        later, missed = later[missed > 0], missed[missed > 0]
        end = np.repeat(later, missed)
        start = before[end]
        frame = frames[end] + np.arange(len(end)) - np.repeat(np.cumsum(missed), missed)
        began = self.time_of(frames[start])
        span, gone = self.time_of(frames[end]) - began, self.time_of(frame) - began
        speeds = {f"v{axis}": (rows[axis][end] - rows[axis][start]) / span for axis in axes}
        places = {axis: rows[axis][start] + speeds[f"v{axis}"] * gone for axis in axes}
        return {"frame": frame, "particle": rows["particle"][end]} | places | speeds


def take_rows(column: pd.Series, rows: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """The column at `rows`, empty at -1. Whole numbers and switches stay what they are."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iub" and (rows < 0).any():
        return pd.array(column.to_numpy()).take(rows, allow_fill=True)
    return column.array.take(rows, allow_fill=True)


def _without_short_tracks(rows: dict[str, np.ndarray], min_length: int) -> dict[str, np.ndarray]:
    if min_length == 1:
        return rows
    lengths = np.bincount(rows["particle"])
    short = np.count_nonzero((lengths > 0) & (lengths < min_length))
    log.warning("Dropped %d tracks of fewer than %d detections.", short, min_length)
    kept = lengths[rows["particle"]] >= min_length
    return {name: values[kept] for name, values in rows.items()}


@jit
def _previous_rows(particle: np.ndarray, highest: int) -> np.ndarray:
    latest, before = np.full(highest + 1, -1), np.empty(len(particle), np.int64)
    for row in range(len(particle)):
        before[row], latest[particle[row]] = latest[particle[row]], row
    return before
