"""Each frame's links, kept until they can no longer change and then turned into a table.

A row waits for four things: a first link may be repaired some frames later, a centred velocity
needs the next detection, a gap is bridged once it has closed, and a short or doubtful track is
dropped when it ends.
"""

from collections.abc import Iterable, Mapping
from itertools import starmap
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ...columns import track_columns
from ...compiled import jit, jit_with_gil
from ...compiled.threads import each_frame
from ...config.sections.linking import Link
from ...errors import log
from ...support.ordering import first_below, highest, ranks, table_order
from ...support.resumable import Stored
from ...support.rows import Columns, Rows, with_holes
from ..base import Linked, Links
from ..kalman import repairs as repairing

LASTING = "kind", "state", "motion"  # columns that still hold while a track is unseen
LONGEST_BRIDGE = 1000  # frames, for a track that outlives max_gap inside a shared blob
_WORTH_THREADS = 100_000  # rows
_SPEEDS = "vx", "vy", "vz"
_NO_SPEEDS = np.empty(0)
_NEVER = np.iinfo(np.int64).min


class _Survey(NamedTuple):
    """The waiting rows' tracks, numbered from 0, and what is known of each."""

    track: np.ndarray
    firsts: np.ndarray
    lasts: np.ndarray
    lengths: np.ndarray
    kept: np.ndarray
    gaps: np.ndarray


class History(Stored):
    STORED: ClassVar[dict[str, str]] = {
        "rows": "_rows",
        "sensed": "_sensed",
        "proven": "_proven",
        "frames": "_frames",
        "times": "_times",
        "released": "released",
        "dropped": "_dropped",
        "tracks": "_tracks",
    }

    def __init__(self, settings: Link, centred: bool = False) -> None:
        """Where it is `centred`, a row holds the step to it until it is handed out."""
        self._centred = centred
        self._link, self._reach = settings, max(settings.usual_gap, LONGEST_BRIDGE) + 1
        self._rows, self._sensed, self._proven = Rows(), Rows(), Rows()
        self._frames: list[int] = []
        self._times: list[float] = []
        self.released: int = _NEVER
        """Frames before this have been handed out. Each open track keeps its last row in them."""
        self._dropped = self._tracks = self.tracks = 0
        """Tracks in the frames released, and in those with the last table."""

    def __len__(self) -> int:
        return len(self._rows)

    def reserve(self, rows: int) -> None:
        self._rows.reserve(rows)

    def add(self, frame: int, time: float, rows: Mapping[str, np.ndarray], links: Links) -> None:
        """`rows` has `particle`, positions and velocities, then whatever else is carried along."""
        frames, times = self._frames, self._times
        # A stretch of regular frames needs only its two ends.
        if len(frames) > 1 and time - frame == times[-1] - frames[-1] == times[-2] - frames[-2]:
            del frames[-1], times[-1]
        frames.append(frame)
        times.append(time)
        self._add_rows(frame, rows, links)

    def replace(self, frames: Iterable[Linked]) -> None:
        """All rows so far, with other links. None may have been released."""
        for rows in self._rows, self._sensed, self._proven:
            rows.keep(np.zeros(len(rows), bool))
        for linked in frames:
            self._add_rows(linked.seen.frame, linked.rows, linked.links)
            if linked.links.repairs is not None:
                self.repair(linked.links.repairs)

    def dissolve(self, rows: np.ndarray, first_id: int) -> None:
        """Make each of these rows a track of its own."""
        seen = self._rows.columns
        seen["particle"][rows] = first_id + np.arange(len(rows))
        for name in seen.keys() & _SPEEDS:
            seen[name][rows] = 0

    def _add_rows(self, frame: int, rows: Mapping[str, np.ndarray], links: Links) -> None:
        if links.steps is not None:
            rows = {
                **rows,
                **{name: links.steps[at] for at, name in enumerate(_SPEEDS) if name in rows},
            }
        self._rows.append_soon(len(rows["particle"]), {"frame": frame, **rows})
        if links.sensed:
            particle, (x, y) = links.sensed[0], links.sensed[1].T
            self._sensed.append(
                len(x), {"frame": np.int64(frame), "particle": particle, "x": x, "y": y}
            )
        if links.scores is not None and self._link.min_score is not None:
            proven = links.particle[links.scores >= self._link.min_score]
            self._proven.append(len(proven), {"particle": proven})

    @property
    def rows(self) -> Columns:
        """Those that wait, in the order of their frames. Writing to them changes the table."""
        return self._rows.columns

    def repair(self, repairs: np.ndarray) -> None:
        seen = self._rows.columns
        speeds = (seen.get(name, _NO_SPEEDS) for name in _SPEEDS)
        _repair(repairs, seen["frame"], seen["particle"], seen["confidence"], *speeds)

    def _frame_before(self, count: int) -> int:
        """The earliest of the last so many frames that have rows."""
        frames, stop = self._rows.columns["frame"], len(self._rows)
        for _ in range(count):
            stop = int(np.searchsorted(frames, frames[max(stop - 1, 0)]))
        return int(frames[stop])

    def time_of(self, frames: np.ndarray) -> np.ndarray:
        return np.interp(frames, self._frames, self._times) if self._frames else frames * 1.0

    def table(self, axes: str, columns: Mapping[str, type]) -> pd.DataFrame:
        """All that has not been released, as if every track ended now.

        It is sorted by frame and particle. `columns` are those to expect where no row exists.
        """
        dropped, table, self.tracks = self._dropped, self._blank(axes, columns), self._tracks
        if len(self._rows):
            survey = self._survey(axes)
            dropped += int(np.count_nonzero(survey.lengths[~survey.kept]))
            table = self._table(survey, axes, self._frames[-1] + 1)
        if dropped or (len(table) and (self._link.min_length > 1 or self._link.min_score)):
            log.warning("Dropped %d short or doubtful tracks.", dropped)
        return table

    def release(self, axes: str, alive: np.ndarray) -> pd.DataFrame | None:
        """Hand out and forget the frames that the `alive` particles can no longer change."""
        if len(self._rows) == 0:
            self.released = self._frames[-1] + 1
            return None
        survey, seen, now = self._survey(axes), self._rows.columns, self._frames[-1]
        frame, exists = seen["frame"], survey.lengths > 0
        repairable = self._frame_before(repairing.FRAMES)
        first, last = frame[survey.firsts], frame[survey.lasts]
        is_open = exists & (np.isin(seen["particle"][survey.lasts], alive) | (last >= repairable))
        bridgeable = is_open & (now - last < self._reach)
        holds = np.where(bridgeable, last + (survey.lengths > 1) * (not self._centred), now + 1)
        horizon = int(np.where(is_open & ~survey.kept, first, holds).min(initial=repairable))
        if horizon <= self.released:
            return None
        table = self._table(survey, axes, horizon)

        failed = exists & ~is_open & ~survey.kept
        self._dropped += int(np.count_nonzero(failed))
        wanted, earlier = frame >= horizon, np.flatnonzero(frame < horizon)
        latest = np.full(len(exists), -1)
        np.maximum.at(latest, survey.track[earlier], earlier)
        wanted[latest[(latest >= 0) & (is_open | (last >= horizon))]] = True
        self._rows.keep(wanted & ~failed[survey.track])
        if len(self._sensed):
            self._sensed.keep(self._sensed.columns["frame"] >= horizon)
        if len(self._proven):
            waiting = self._rows.columns["particle"]
            self._proven.keep(np.isin(self._proven.columns["particle"], waiting))
        self.released, self._tracks = horizon, self.tracks
        return table

    def _survey(self, axes: str) -> _Survey:
        seen = self._rows.columns
        track = ranks(seen["particle"])
        firsts, lasts, lengths, seconds, gaps = _follow(track, seen["frame"], self._reach)
        for axis in () if self._centred else axes:
            seen[f"v{axis}"][seconds[:, 0]] = seen[f"v{axis}"][seconds[:, 1]]
        if "motion" in seen:
            seen["motion"][seconds[:, 0]] = seen["motion"][seconds[:, 1]]
        if "confidence" in seen:
            seen["confidence"][firsts[lengths > 0]] = np.nan
        kept = lengths >= self._link.min_length
        if self._link.min_score is not None:
            kept &= np.isin(seen["particle"][firsts], self._proven.columns.get("particle", ()))
        kept |= (lengths > 0) & (seen["frame"][firsts] < self.released)
        return _Survey(track, firsts, lasts, lengths, kept, gaps)

    def _table(self, survey: _Survey, axes: str, horizon: int) -> pd.DataFrame:
        size = len(self._rows)
        bridges, ends = self._bridges(self._rows.columns, survey.gaps, axes)
        self._rows.append(len(ends), bridges)  # only borrows the room behind the rows
        columns = self._rows.columns
        self._rows.truncate(size)
        if self._centred:
            rows = survey.track, columns["frame"][:size], self._reach, len(survey.firsts)
            later, weights = _neighbours(*rows)
            columns |= {f"v{axis}": _centred(columns[f"v{axis}"], later, weights) for axis in axes}
        frame, track = columns["frame"], np.append(survey.track, survey.track[ends])
        order = table_order(frame, ranks(frame), track, survey.kept, self.released, horizon)
        born = survey.kept & (survey.lengths > 0) & (frame[survey.firsts] < horizon)
        self.tracks = self._tracks + int(
            np.count_nonzero(born & (frame[survey.firsts] >= self.released))
        )
        observed = order < size
        table: dict[str, Any] = {}
        spread = each_frame if len(order) > _WORTH_THREADS else starmap
        holes = ~observed

        def taken(name: str, column: np.ndarray) -> Any:
            return column.take(order) if name in bridges else with_holes(column.take(order), holes)

        for name, values in zip(columns, spread(taken, columns.items()), strict=True):
            table[name] = values
            if name == f"v{axes[-1]}":
                table["observed"] = observed
        return pd.DataFrame(table, copy=False)

    def _bridges(
        self, seen: dict[str, np.ndarray], gaps: np.ndarray, axes: str
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """A row for each missed frame, and the row that closes its gap.

        It lies where the linker sensed the track, or else on the straight line.
        """
        frames = seen["frame"]
        missed = frames[gaps[:, 1]] - frames[gaps[:, 0]] - 1
        start, end = np.repeat(gaps, missed, axis=0).T
        frame = frames[end] + np.arange(len(end)) - np.repeat(np.cumsum(missed), missed)
        began = self.time_of(frames[start])
        span, gone = self.time_of(frames[end]) - began, self.time_of(frame) - began
        speeds, places = {}, {}
        for axis, period in zip(axes, self._link.periods(len(axes)), strict=False):
            first, last = seen[axis][start], seen[axis][end]
            way = last - first - (period * np.rint((last - first) / period) if period else 0)
            speeds[f"v{axis}"] = way / span
            places[axis] = first + speeds[f"v{axis}"] * gone
            if period:  # a box begins at zero, or else has that in its middle
                low = np.where(np.minimum(first, last) < 0, -period / 2, 0)
                places[axis] = np.where(
                    way == last - first, places[axis], (places[axis] - low) % period + low
                )
        particle = seen["particle"][end]
        if len(self._sensed):
            sensed = self._sensed.columns
            keys = frame + 1j * particle, sensed["frame"] + 1j * sensed["particle"]
            _, rows, sources = np.intersect1d(*keys, assume_unique=True, return_indices=True)
            places["x"][rows], places["y"][rows] = sensed["x"][sources], sensed["y"][sources]
        labels = {name: seen[name][start] for name in LASTING if name in seen}
        return {"frame": frame, "particle": particle} | places | speeds | labels, end

    @staticmethod
    def _blank(axes: str, columns: Mapping[str, type]) -> pd.DataFrame:
        kinds = {**track_columns(axes), **columns}
        return pd.DataFrame({name: np.empty(0, kind) for name, kind in kinds.items()})


@jit_with_gil
def _repair(
    repairs: np.ndarray,
    frames: np.ndarray,
    particles: np.ndarray,
    confidences: np.ndarray,
    *speeds: np.ndarray,
) -> None:
    """All rows are found before any changes, since two may exchange their particles."""
    rows = _rows_of(repairs, frames, particles)
    for at, row in enumerate(rows):
        if row >= 0:
            particles[row], step = repairs[at].new_particle, repairs[at].step
            if not np.isnan(step[0]):
                confidences[row] = repairs[at].confidence
            for axis, column in enumerate(speeds):
                if len(column):
                    column[row] = 0 if np.isnan(step[axis]) else step[axis]


@jit_with_gil
def _rows_of(repairs: np.ndarray, frames: np.ndarray, particles: np.ndarray) -> np.ndarray:
    """Or -1. The repairs are hashed by particle, so that their frames are read once."""
    rows, chained, size = np.full(len(repairs), -1), np.empty(len(repairs), np.int64), 1
    while size < 8 * len(repairs):
        size *= 2
    heads, earliest = np.full(size, -1), frames[-1] if len(frames) else 0
    for at, repair in enumerate(repairs):
        chained[at], heads[repair.particle & size - 1] = heads[repair.particle & size - 1], at
        earliest = min(earliest, repair.frame)
    for row in range(first_below(frames, earliest), len(frames)):
        at = heads[particles[row] & size - 1]
        while at >= 0:
            if repairs[at].particle == particles[row] and repairs[at].frame == frames[row]:
                rows[at] = row
            at = chained[at]
    return rows


@jit
def _follow(track: np.ndarray, frame: np.ndarray, reach: int) -> tuple[np.ndarray, ...]:
    """Each track's first row, last row and length; then pairs of first two rows, and of gaps."""
    count = highest(track) + 1
    firsts, lasts = np.zeros(count, np.int64), np.zeros(count, np.int64)
    lengths = np.zeros(count, np.int64)
    seconds, gaps = np.empty((count, 2), np.int64), np.empty((len(frame), 2), np.int64)
    started = broken = 0
    for row in range(len(track)):
        own = track[row]
        step = frame[row] - frame[lasts[own]]
        if lengths[own] == 0:
            firsts[own] = row
        elif step <= reach:
            if lengths[own] == 1:
                seconds[started, 0], seconds[started, 1] = lasts[own], row
                started += 1
            if step > 1:
                gaps[broken, 0], gaps[broken, 1] = lasts[own], row
                broken += 1
        lasts[own] = row
        lengths[own] += 1
    return firsts, lasts, lengths, seconds[:started], gaps[:broken]


@jit
def _neighbours(
    track: np.ndarray, frame: np.ndarray, reach: int, tracks: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's next one on its track, and the weight of the step to that one.

    The weights are those of a parabola through three detections. A first row has one step alone.
    """
    later, weights = np.empty(len(track), np.uint32), np.zeros(len(track), np.float32)
    last, since = np.full(tracks, -1), np.zeros(tracks, np.int64)
    for row in range(len(track)):
        own, later[row] = track[row], row
        before = last[own]
        step = frame[row] - frame[before] if before >= 0 else reach + 1
        if step <= reach:
            later[before] = row
            weights[before] = since[own] / (since[own] + step) if since[own] else 1.0
        last[own], since[own] = row, step * (step <= reach)
    return later, weights


@jit
def _centred(steps: np.ndarray, later: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Rows beyond those of `later` keep their values."""
    velocities = steps.copy()
    for row in range(len(later)):
        velocities[row] += weights[row] * (steps[later[row]] - steps[row])
    return velocities
