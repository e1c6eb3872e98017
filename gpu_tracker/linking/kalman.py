"""The default linker: predict, gate, assign, update, and learn from the result."""

import math
from typing import Any, ClassVar

import numpy as np

from ..backends import Backend, Device
from ..config import Settings
from ..errors import warn
from .assignment import SOLVERS
from .base import Links, Observations
from .cold_start import Lookout
from .motion import MOTION, MotionModel
from .neighbours import gated
from .odds import Odds
from .tracks import Roster

_STATE_ROWS, _FORECAST_ROWS = 13, 18
_AT_REST = np.zeros(1, MOTION)
_CROWDED_GATE = 10  # points within one step's reach


class KalmanLinker:
    COLUMNS: ClassVar[dict[str, Any]] = {}

    def __init__(self, settings: Settings, backend: Backend, dimensions: int) -> None:
        self._link, self._limits = settings.link, settings.limits
        self._backend, self._dimensions = backend, dimensions
        self._max_step = self._link.max_step or math.inf
        self._assign = SOLVERS[self._link.assignment]
        self._roster = Roster(self._link.max_gap)
        self._lookout = Lookout(dimensions, self._max_step)
        self._motion: MotionModel | None = None
        self._odds = Odds()
        self._kinds = np.empty(0, np.int64)
        self._capacity = 0
        self._state = self._spare = self._forecast = backend.zeros((0, 0), float)
        self._doubtful = self._hinted = False

    def step(self, seen: Observations) -> Links:
        backend, tracks, count = self._backend, self._roster.tracks, len(seen.points)
        self._review_motion(seen.points, seen.time)
        self._make_room(len(tracks.time) + count)
        elapsed, on_device = seen.time - tracks.time, backend.upload(seen.points)
        if self._motion is None or len(elapsed) == 0:
            matches = np.full(len(elapsed), -1, np.int32)
        else:
            matches = self._associate(self._motion, seen, on_device, elapsed)

        sources, taken = self._roster.line_up(matches, count, seen.frame)
        record = self._motion.record if self._motion else _AT_REST
        velocities = backend.kalman_update(
            self._state, self._forecast, elapsed, sources, taken, on_device, record, self._spare
        )
        self._state, self._spare = self._spare, self._state
        steps = self._roster.advance(sources, seen.points, seen.frame, seen.time)
        if self._motion:
            self._motion.remember(steps)
        if seen.kinds is not None:
            self._kinds = np.concatenate([seen.kinds, self._kinds[sources[count:]]])
        return Links(self._roster.tracks.particle[:count], velocities[:count])

    def _review_motion(self, points: np.ndarray, time: float) -> None:
        motion = self._motion
        self._lookout.see(points, time)
        flow, links = (motion.flow, motion.learned) if motion else (None, 0)
        shift = self._lookout.new_shift(flow, links, self._doubtful)
        if shift is not None:
            self._motion = MotionModel(self._dimensions, self._link.gate, self._max_step, shift)
            self._odds = Odds()

    def _associate(
        self, motion: MotionModel, seen: Observations, points: Device, elapsed: np.ndarray
    ) -> np.ndarray:
        backend, spacing, count = self._backend, self._lookout.spacing, len(points)
        missed = seen.frame - 1 - self._roster.tracks.frame
        motion.fit(spacing)
        backend.kalman_predict(self._state, elapsed, motion.record, self._forecast)
        cell = min(2 * self._link.gate * motion.sigmas[1], 2 * self._max_step, spacing)
        starts, columns, costs = gated(
            backend, self._forecast, len(missed), points, motion.record, cell, self._limits.pairs
        )
        if seen.kinds is not None:
            costs[np.repeat(self._kinds, np.diff(starts)) != seen.kinds[columns]] = np.inf
        self._hint_if_crowded(motion, count)

        groups = self._odds.groups(self._roster.tracks.hits, missed, self._link.max_gap)
        birth = np.full(count, self._odds.birth_cost(spacing**self._dimensions))
        matches = self._assign(starts, columns, costs, self._odds.death_costs(groups), birth)
        linked = self._odds.count(groups, matches, count)
        self._doubtful = 2 * linked < min(count, int(np.count_nonzero(missed == 0)))
        return matches

    def _make_room(self, tracks: int) -> None:
        if tracks <= self._capacity:
            return
        backend, old = self._backend, self._capacity
        self._capacity = 16 * (tracks // 12 + 1)  # the back ends work on whole vectors
        state = np.zeros((_STATE_ROWS, self._capacity))
        if old:
            state[:, :old] = backend.download(self._state)
        self._state, self._spare = backend.upload(state), backend.zeros(state.shape, float)
        self._forecast = backend.zeros((_FORECAST_ROWS, self._capacity), float)

    def _hint_if_crowded(self, motion: MotionModel, count: int) -> None:
        if self._hinted or math.isinf(self._max_step):
            return
        reach = max(self._max_step - motion.speed, 0) / self._lookout.spacing
        crowd = min(math.pi * reach**self._dimensions, count)
        if crowd > _CROWDED_GATE:
            self._hinted = True
            warn(
                f"the gate is wide: max_step puts about {crowd:.0f} points within reach of each "
                "track. A smaller one is faster, and safer if the particles allow it."
            )
