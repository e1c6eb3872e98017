"""The default linker: predict, gate, assign, update, and learn from the result."""

import math

import numpy as np

from ..backend import Backend, Device
from ..config import Settings
from ..detection.detections import Detections
from ..errors import warn
from ..support.compiled import jit_no_alloc
from ..support.resumable import State
from .appearance.gallery import Gallery
from .assignment import SOLVERS
from .base import Linker, Links
from .birth_death import BirthDeathModel
from .cold_start import ColdStart
from .jpda import associate
from .merges import find_merges, with_partings
from .motion import MOTION, MotionModel
from .neighbours import gated
from .votes import Shift

_STATE_ROWS, _FORECAST_ROWS = 13, 18
_AT_REST = np.zeros(1, MOTION)
_CROWDED_GATE = 10  # points within one step's reach
_NONE = np.empty(0, np.int64)


class KalmanLinker(Linker):
    KEPT = (
        "table", "_cold_start", "motion", "_birth_death", "_gallery", "_kinds", "_velocities",
        "_scores", "_depths", "_sharing", "_doubtful", "_hinted",
    )  # fmt: skip

    def __init__(self, settings: Settings, backend: Backend, dimensions: int) -> None:
        super().__init__(settings, backend, dimensions)
        self._link, self._limits = settings.link, settings.limits
        self._backend, self._dimensions = backend, dimensions
        self._max_step = self._link.max_step or math.inf
        self._cold_start = ColdStart(dimensions, self._max_step)
        self.motion: MotionModel | None = None
        self._birth_death = BirthDeathModel()
        looks = settings.appearance
        self._gallery = None if looks.measure == "none" else Gallery(looks, backend)
        self._state = self._spare = self._forecast = backend.zeros((0, 0), float)
        self._kinds, self._velocities, self._scores = _NONE, np.empty((0, 3)), np.empty(0)
        self._depths = np.empty(0)
        self._sharing = _NONE  # the tracks that shared a blob in the last frame
        self._doubtful = self._hinted = False

    def step(self, seen: Detections) -> Links:
        backend, tracks, count = self._backend, self.table.tracks, len(seen.points)
        self._review_motion(seen)
        self._make_room(len(tracks.time) + count)
        replayed = seen.particles is not None
        if self._gallery and not replayed:
            self._gallery.look(seen)
        elapsed, points, on_device = (
            seen.time - tracks.time,
            seen.points,
            backend.upload(seen.points),
        )
        matches, shared, gone = np.full(len(elapsed), -1, np.int32), _NONE, None
        if self.motion and len(elapsed):
            expected = None
            if self._link.merges or self.motion.flowing:
                expected = tracks.trail[:, 0] + self._velocities * elapsed[:, None]
            matches, on_device = self._associate(self.motion, seen, on_device, elapsed, expected)
            if expected is not None and self._link.merges and not replayed:
                gone = seen.outside(expected)
                points, shared = self._share_blobs(seen, matches, expected, gone)
                on_device = backend.upload(points) if len(shared) else on_device

        sources, taken = self.table.line_up(matches, len(points), seen.frame, gone)
        record = self.motion.record if self.motion else _AT_REST
        self._velocities = backend.kalman_update(
            self._state, self._forecast, elapsed, sources, taken, on_device, record, self._spare
        )
        self._state, self._spare = self._spare, self._state
        self._carry_on(seen, sources, points, shared)
        particles, hidden = self.table.tracks.particle, slice(count, len(points))
        links = Links(particles[:count], self._velocities[:count], scores=self._scores[:count])
        if len(shared) == 0:
            return links
        sensed = particles[hidden], points[hidden, :2]
        return links._replace(sensed=sensed, shared=(shared, points[shared, :2]))

    def state(self) -> State:
        return super().state() | {"filters": self._backend.download(self._state)}

    def restore(self, state: State) -> None:
        if state["motion"]:
            self._start_motion(Shift(**state["motion"]["start"]))
        super().restore(state)
        self._hold(state["filters"])

    def _start_motion(self, shift: Shift) -> None:
        self.motion = MotionModel(self._dimensions, self._link.gate, self._max_step, shift)
        self._birth_death = BirthDeathModel()

    def _review_motion(self, seen: Detections) -> None:
        self._cold_start.see(seen.points, seen.time)
        flow, links = (self.motion.flow, self.motion.learned) if self.motion else (None, 0)
        shift = self._cold_start.new_shift(flow, links, self._doubtful)
        if shift is not None:
            self._start_motion(shift)

    def _associate(
        self,
        motion: MotionModel,
        seen: Detections,
        points: Device,
        elapsed: np.ndarray,
        expected: np.ndarray | None,
    ) -> tuple[np.ndarray, Device]:
        """Each track's point, and the points as the filter is to see them."""
        backend, spacing, count = self._backend, self._cold_start.spacing, len(points)
        missed = seen.frame - 1 - self.table.tracks.frame
        self._birth_death.place(
            seen.points, len(missed), expected if motion.flowing else None, motion.flow
        )
        motion.fit(spacing, self._link.process_noise, self._link.measurement_noise)
        backend.kalman_predict(self._state, elapsed, motion.record, self._forecast)
        cell = min(2 * self._link.gate * motion.sigmas[1], 2 * self._max_step, spacing)
        starts, columns, costs = gated(
            backend, self._forecast, len(missed), points, motion.record, cell, self._limits.pairs
        )
        self._hint_if_crowded(motion, count)
        if len(self._sharing) and seen.blobs is not None and expected is not None:
            starts, columns, costs = with_partings(
                (starts, columns, costs), seen, self._sharing, expected
            )
        if seen.kinds is not None:
            costs[np.repeat(self._kinds, np.diff(starts)) != seen.kinds[columns]] = np.inf
        if (depths := self._depths_of(seen)) is not None:
            climb = np.abs(np.repeat(self._depths, np.diff(starts)) - depths[columns])
            costs[climb > self._link.depth_gate] = np.inf

        groups = self._birth_death.groups(self.table.tracks.hits, missed, self._link.max_gap)
        death, birth = (
            self._birth_death.death_costs(groups),
            self._birth_death.birth_costs(spacing**self._dimensions),
        )
        if self._gallery and seen.particles is None:
            self._gallery.weigh(starts, columns, costs, death, birth)
        blended = None
        if seen.particles is not None:
            matches = self.table.matches_for(seen.particles)
        elif self._link.assignment == "jpda":
            extra = costs - np.repeat(death, np.diff(starts)) - birth[columns]
            matches, blended = associate(starts, columns, extra, seen.points)
        else:
            matches = SOLVERS[self._link.assignment](starts, columns, costs, death, birth)
        _add_evidence(starts, columns, costs, birth, matches, self._scores)
        linked = self._birth_death.count(groups, matches)
        self._doubtful = 2 * linked < min(count, int(np.count_nonzero(missed == 0)))
        return matches, points if blended is None else backend.upload(blended)

    def _share_blobs(
        self, seen: Detections, matches: np.ndarray, expected: np.ndarray, gone: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The points with each shared one split in two, and which those were. Updates `matches`."""
        tracks = self.table.tracks
        able = (tracks.frame == seen.frame - 1) & ~gone & ~self._birth_death.leaving
        if seen.blobs is None:  # with no sizes to go by, only tracks of proven worth
            able &= self._scores > 5
        merges = find_merges(
            seen, matches, able, tracks.trail[:, 0], expected, self._cold_start.spacing
        )
        points = np.concatenate([seen.points, merges.places[:, 1]])
        points[merges.point] = merges.places[:, 0]
        matches[merges.tracks[:, 0]] = merges.point
        matches[merges.tracks[:, 1]] = np.arange(len(seen.points), len(points))
        return points, merges.point

    def _carry_on(
        self, seen: Detections, sources: np.ndarray, points: np.ndarray, shared: np.ndarray
    ) -> None:
        steps = self.table.advance(sources, points, seen)
        if self.motion:
            self.motion.remember(steps)
        self._sharing = np.append(shared, np.arange(len(seen.points), len(points)))
        if self._gallery and seen.particles is not None:
            self._gallery.forget(len(sources))
        elif self._gallery:
            self._gallery.carry_on(sources, shared)
        if seen.kinds is not None:
            self._kinds = np.concatenate([seen.kinds, self._kinds[sources[len(seen.kinds) :]]])
        if (depths := self._depths_of(seen)) is not None:
            self._depths = np.append(self._depths, np.nan).take(sources)
            np.copyto(self._depths[: len(depths)], depths, where=np.isfinite(depths))
        self._scores = np.append(self._scores, 0.0).take(sources)

    def _depths_of(self, seen: Detections) -> np.ndarray | None:
        """For the 2.5D gate. NaN passes it."""
        return seen.columns.get("z") if self._link.depth_gate else None

    def _make_room(self, tracks: int) -> None:
        backend, old = self._backend, self._state.shape[1]
        if tracks <= old:
            return
        state = np.zeros((_STATE_ROWS, 16 * (tracks // 12 + 1)))  # the back ends take whole vectors
        if old:
            state[:, :old] = backend.download(self._state)
        self._hold(state)

    def _hold(self, state: np.ndarray) -> None:
        backend = self._backend
        self._state, self._spare = backend.upload(state), backend.zeros(state.shape, float)
        self._forecast = backend.zeros((_FORECAST_ROWS, state.shape[1]), float)

    def _hint_if_crowded(self, motion: MotionModel, count: int) -> None:
        if self._hinted or math.isinf(self._max_step):
            return
        reach = max(self._max_step - motion.speed, 0) / self._cold_start.spacing
        crowd = min(math.pi * reach**self._dimensions, count)
        if crowd > _CROWDED_GATE:
            self._hinted = True
            warn(
                f"the gate is wide: max_step puts about {crowd:.0f} points within reach of each "
                "track. A smaller one is faster, and safer if the particles allow it."
            )


@jit_no_alloc
def _add_evidence(
    starts: np.ndarray,
    columns: np.ndarray,
    costs: np.ndarray,
    birth: np.ndarray,
    matches: np.ndarray,
    scores: np.ndarray,
) -> None:
    """A track's score is the log odds of its points being one particle rather than clutter."""
    for track in range(len(matches)):
        scores[track] -= 2.0 * (matches[track] < 0)
        for pair in range(starts[track], starts[track + 1]):
            if columns[pair] == matches[track]:
                scores[track] += birth[columns[pair]] - costs[pair]
