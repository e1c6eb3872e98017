"""The default linker: predict, gate, assign, update, and learn from the result."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..backends import Backend
from ..config import Settings
from ..errors import InputError, warn
from .assignment import greedy_assignment, optimal_assignment
from .cold_start import find_shift, spacing_of
from .motion import MOTION, MotionModel
from .odds import Odds

_STATE_ROWS, _FORECAST_ROWS = 13, 18
_CROWDED_GATE = 10  # candidates a track
_SETTLED = 60  # links, after which the first guess of the flow is no longer reviewed each frame


class Links(NamedTuple):
    """For each point of a frame, its track and that track's (n, 3) velocity."""

    particle: np.ndarray
    velocity: np.ndarray


class Tracks(NamedTuple):
    """What the host knows of the open tracks. The filter's state stays on the back end."""

    particle: np.ndarray
    hits: np.ndarray
    frame: np.ndarray
    time: np.ndarray
    trail: np.ndarray
    """(n, 3, 3): the last position and the last two steps, NaN where there was none."""

    @classmethod
    def none(cls) -> "Tracks":
        return cls(*np.empty((3, 0), np.int64), np.empty(0), np.empty((0, 3, 3)))


class KalmanLinker:
    def __init__(self, settings: Settings, backend: Backend, dimensions: int) -> None:
        self._link, self._limits = settings.link, settings.limits
        self._backend, self._dimensions = backend, dimensions
        self._max_step = self._link.max_step or math.inf
        greedy = self._link.assignment == "greedy"
        self._assign = greedy_assignment if greedy else optimal_assignment
        self._tracks, self._next_particle = Tracks.none(), 0
        self._capacity = 0
        self._motion: MotionModel | None = None
        self._odds = Odds()
        self._recent: deque[tuple[np.ndarray, float]] = deque(maxlen=8)
        self._spacing = math.inf
        self._frames = self._next_review = 0
        self._patience, self._doubtful, self._hinted = 1, False, False

    def step(self, points: np.ndarray, frame: int, time: float) -> Links:
        """Link (n, 3) points. `time` is in frame periods; `frame` alone counts the gaps."""
        if len(points) == 0:
            return Links(np.empty(0, np.int64), np.empty((0, 3)))
        self._look_around(points, time)
        tracks, backend = self._tracks, self._backend
        missed = frame - 1 - tracks.frame
        self._make_room(len(missed) + len(points))
        elapsed, on_device = time - tracks.time, backend.upload(points)
        matches = np.full(len(missed), -1, np.int32)
        if self._motion is not None and len(missed):
            matches = self._associate(self._motion, on_device, len(points), elapsed, missed)

        coasting = np.flatnonzero((matches < 0) & (missed < self._link.max_gap))
        owners = np.full(len(points), -1, np.int32)
        linked = np.flatnonzero(matches >= 0)
        owners[matches[linked]] = linked
        # Tracks are kept in the order of their points, which keeps neighbours close in memory.
        sources = np.concatenate([owners, coasting], dtype=np.int32)
        taken = np.concatenate([np.arange(len(points)), np.full(len(coasting), -1)], dtype=np.int32)
        record = self._motion.record if self._motion else _AT_REST
        arguments = self._forecast, elapsed, sources, taken, on_device, record, self._spare
        velocities = backend.kalman_update(self._state, *arguments)
        self._state, self._spare = self._spare, self._state
        self._carry_on(sources, points, frame, time)
        return Links(self._tracks.particle[: len(points)], velocities[: len(points)])

    def _associate(
        self, motion: MotionModel, points: object, count: int, elapsed: np.ndarray, missed: np.ndarray
    ) -> np.ndarray:
        backend, alive = self._backend, missed <= self._link.max_gap
        scale = self._scale()
        motion.fit(surprise=self._surprise(motion))
        backend.kalman_predict(self._state, elapsed, motion.record, self._forecast)
        cell = 1.5 * min(self._link.gate * motion.sigmas[1], self._max_step, scale)
        try:
            pairs = backend.gate_pairs(
                self._forecast, len(missed), points, motion.record, cell, self._limits.pairs
            )
        except OverflowError:
            raise InputError(
                f"more than {self._limits.pairs:,} pairs of track and point lie within reach. "
                "Lower --max-step or --max-gap, or raise limits.pairs."
            ) from None
        self._hint_if_crowded(pairs[0], missed)

        groups = self._odds.groups(self._tracks.hits, missed)
        death = np.where(alive, self._odds.death_costs(groups), -np.inf)
        birth = np.full(count, self._odds.birth_cost(scale**self._dimensions))
        matches = self._assign(*pairs, death, birth)
        seen = matches >= 0
        self._odds.count(groups[alive], seen[alive], count)
        self._doubtful = 2 * np.count_nonzero(seen) < min(count, np.count_nonzero(missed == 0))
        return matches

    def _scale(self) -> float:
        """The spacing, or a stand-in while there has been one point at a time."""
        if math.isfinite(self._spacing):
            return self._spacing
        if math.isfinite(self._max_step):
            return 10 * self._max_step
        (before, earlier), (now, later) = self._recent[-2], self._recent[-1]
        self._lone_step = max(
            getattr(self, "_lone_step", 0.0), float(np.linalg.norm(now[0] - before[0])) / (later - earlier)
        )
        return 30 * (self._lone_step or 1.0)

    def _surprise(self, motion: MotionModel) -> float:
        """How far off its course a particle may always turn out to be, as a standard deviation."""
        if math.isfinite(self._max_step):
            return self._max_step / 3
        return 0.1 * self._scale()

    def _look_around(self, points: np.ndarray, time: float) -> None:
        """Measure the spacing, and vote on the flow at the start and whenever linking fails."""
        self._recent.append((points, time))
        self._frames += 1
        if len(points) < 100 or self._frames % 32 == 1:
            spacing = spacing_of(points, self._dimensions)
            if math.isfinite(spacing):
                known = math.isfinite(self._spacing)
                self._spacing = self._spacing**0.8 * spacing**0.2 if known else spacing
        settled = self._motion is not None and self._motion.learned >= _SETTLED
        if len(self._recent) < 2 or (settled and not self._doubtful):
            return
        if settled:
            if self._frames < self._next_review:
                return
            self._next_review, self._patience = self._frames + self._patience, min(2 * self._patience, 64)
        recent = list(self._recent)[-2 if len(points) > 100 else 0 :]
        pairs = [(a, b, t - s) for (a, s), (b, t) in zip(recent, recent[1:], strict=False)]
        shift = find_shift(pairs, self._scale(), self._max_step, self._dimensions)
        if self._motion is not None:
            off = np.linalg.norm(shift.velocity - self._motion.flow)
            if shift.evidence < 3 or off < 2 * shift.sigma + self._scale() / 10:
                return
        self._motion = MotionModel(self._dimensions, self._link.gate, self._max_step, shift)
        self._odds = Odds()

    def _carry_on(self, sources: np.ndarray, points: np.ndarray, frame: int, time: float) -> None:
        old, count = self._tracks, len(points)
        born = np.flatnonzero(sources < 0)
        if len(old.hits) == 0:
            old = Tracks(*(np.zeros((1, *column.shape[1:]), column.dtype) for column in old))
        new = Tracks(*(column.take(sources, axis=0) for column in old))
        new.particle[born] = self._next_particle + np.arange(len(born))
        self._next_particle += len(born)
        new.hits[born], new.trail[born], new.time[born] = 0, np.nan, time - 1

        trail, elapsed = new.trail[:count], time - new.time[:count]
        step = (points - trail[:, 0]) / elapsed[:, None]
        if self._motion is not None:
            unbroken = (new.frame[:count] == frame - 1) & (new.hits[:count] > 0)
            chosen = self._motion.worth_remembering(np.flatnonzero(unbroken))
            self._motion.remember(np.concatenate([step[chosen, None], trail[chosen, 1:]], axis=1))
        trail[:, 2], trail[:, 1], trail[:, 0] = trail[:, 1], step, points
        new.hits[:count] += 1
        new.frame[:count], new.time[:count] = frame, time
        self._tracks = new

    def _make_room(self, tracks: int) -> None:
        if tracks <= self._capacity:
            return
        backend, old = self._backend, self._capacity
        self._capacity = 2 * tracks + 8
        state = np.zeros((_STATE_ROWS, self._capacity))
        if old:
            state[:, :old] = backend.download(self._state)
        self._state, self._spare = backend.upload(state), backend.zeros(state.shape, float)
        self._forecast = backend.zeros((_FORECAST_ROWS, self._capacity), float)

    def _hint_if_crowded(self, starts: np.ndarray, missed: np.ndarray) -> None:
        if self._hinted or starts[-1] <= _CROWDED_GATE * len(missed) or not (missed == 0).any():
            return
        candidates = np.diff(starts)[missed == 0].mean()
        if candidates > _CROWDED_GATE and math.isfinite(self._max_step):
            self._hinted = True
            warn(
                f"the gate is wide: a track has {candidates:.0f} candidates on average. "
                "A smaller max_step is faster, and safer if the particles allow it."
            )


_AT_REST = np.zeros(1, MOTION)
