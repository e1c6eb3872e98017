"""What the step needs from frame to frame: its model, its tracks and their filters."""

import math
from typing import Any, ClassVar

import numpy as np

from ...backend import Backend, pick_backend
from ...columns import typed
from ...compiled.kalman import GRAIN
from ...compiled.simd import FEW
from ...config import Settings
from ...detection.detections import Detections
from ...errors import warn
from ...specs.kalman import STATE_ROWS
from ...support.resumable import State
from ..appearance.gallery import Gallery
from ..association import jpda
from ..association.assignment import greedy_assignment
from ..base import Linker, Links
from ..detector_scores import NO_GRADES
from ..frame import NO_IDS, Costs, Overlaps, Points, bounds_of
from ..geometry.vectors import Record
from ..mechanisms import Mechanism
from ..pairs import too_many_pairs
from ..start.scale import axis_scale
from ..summary import MotionSummary
from ..terms.features import NO_FEATURES
from ..terms.merger import NO_BLOBS, blobs_of
from ..terms.overlap import NO_OVERLAPS, overlaps_of
from ..tracks import TRACK
from .association import assign
from .filters import Filters
from .model import Learned, for_new_tracks, learned_by, model_of, unlearned
from .step import step
from .update import CONFIDENCE, SCORE, STEP, VELOCITY, Table

WORTH_THREADS = 16 * GRAIN  # tracks and points: for fewer, one compiled call is quicker
WORTH_A_DEVICE = 100_000  # and for fewer than this, `auto` links on the host
_CROWDED_GATE = 10  # points within one step's reach
_FEWEST_SAMPLES = 256  # of the flow, which otherwise has room for two frames' steps
_NO_DEPTHS = np.empty(0)


class KalmanLinker(Linker):
    VERSION = 5
    KEPT = "table", "diagnostics", "_gallery", "_labels"
    COLUMNS = typed("confidence")
    WITHOUT: ClassVar[int] = 0
    """A `Mechanism` that the ablation benchmark has switched off."""
    _spare: np.ndarray
    _held: np.ndarray
    _at_once: bool

    def __init__(
        self, settings: Settings, backend: Backend, dimensions: int, learned: Learned | None = None
    ) -> None:
        super().__init__(settings, backend, dimensions)
        self.link, self._device, looks = settings.link, backend, settings.appearance
        self._gallery = None if looks.measure == "none" else Gallery(looks, backend)
        self._labels = NO_IDS  # of the last frame's masks
        self._adopt(for_new_tracks(learned) if learned else unlearned(self.link, dimensions))
        self.table.max_gap = int(self._model.detection["max_gap"])
        self._model.scene["without"] = self.WITHOUT
        if self._scale is not None:
            self.diagnostics.rescale()
        host = pick_backend("cpu") if settings.run.backend == "auto" else backend
        self._filters = Filters(host, np.zeros((STATE_ROWS, 0)), settings.limits.pairs, self._solve)
        self._hold(np.zeros((STATE_ROWS, 0)))

    @property
    def learned(self) -> Learned:
        return learned_by(self._model)

    @property
    def scene(self) -> Record:
        return self._model.scene

    def step(self, seen: Detections) -> Links:
        size, self._seen = len(self.table.tracks) + len(seen.points), seen
        if size > len(self._spare):
            self._make_room(len(seen.points))
        is_first_link = self.motion is None and len(self.table.tracks) > 0
        if is_first_link and seen.bounds is None and self.WITHOUT != Mechanism.AXIS_SCALE:
            self._rescale(axis_scale(self.table.tracks["place"], seen.points, self._dimensions))
        if self._gallery and seen.particles is None:
            self._gallery.look(seen)
        filters, points = self._filters, self._points(seen)
        table = Table(
            self.table.tracks,
            self._spare,
            self.table.next_particle,
            self.diagnostics.counts,
            self.link.merges,
        )
        try:
            if self._at_once and size < WORTH_THREADS and seen.particles is None:
                result = step(self._model, table, filters.on_host(), points)
            else:
                result = step.py_func(self._model, table, filters, points)
        except OverflowError:
            raise too_many_pairs(filters.most_pairs) from None
        sources, self.table.next_particle, particles, rows, repairs, sharing = result
        filters.swap()
        self.table.tracks, self._spare, self._held = (
            self._spare[: len(sources)],
            self._held,
            self._spare,
        )
        if self._gallery and seen.particles is not None:
            self._gallery.forget(len(sources))
        elif self._gallery:
            self._gallery.carry_on(sources, sharing[0] if sharing else NO_IDS)
        if is_first_link:
            self._publish()
            self._hint_if_crowded(len(seen.points))
        return self._links(particles, rows, repairs, sharing)

    def state(self) -> State:
        filters = self._filters.backend.download(self._filters.state)
        return super().state() | {"learned": self.learned._asdict(), "filters": filters}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._adopt(Learned(**state["learned"]))
        self._hold(state["filters"])

    def _adopt(self, learned: Learned) -> None:
        self._model = model_of(learned)
        self._dimensions = int(self._model.scene["dimensions"])
        self._publish()

    def _publish(self) -> None:
        model = self._model
        scene, started = model.scene, model.viewpoint["started"]
        self._scale = None if (scene["scale"] == 1).all() else scene["scale"].copy()
        self.motion = (
            MotionSummary(scene, model.motion, model.flow, model.plan) if started else None
        )

    def _rescale(self, scale: np.ndarray) -> None:
        if (scale != 1).any():
            scene = self._model.scene
            scene["scale"], scene["measured_at"] = scale, 0
            scene["period"] *= scale
            scene["box"] *= scale
            self.table.tracks["place"] *= scale
            self.diagnostics.rescale()
            self._publish()

    def _points(self, seen: Detections) -> Points:
        depths = seen.columns.get("z") if self.link.depth_gate else None
        return Points(
            seen.frame,
            seen.time,
            seen.points if self._scale is None else seen.points * self._scale,
            NO_IDS if seen.kinds is None else seen.kinds,
            _NO_DEPTHS if depths is None else np.ascontiguousarray(depths, float),
            NO_FEATURES if seen.features is None else seen.features,
            NO_GRADES if seen.grades is None else seen.grades,
            blobs_of(seen) if self.link.merges else NO_BLOBS,
            self._overlaps(seen),
            bounds_of(seen),
            NO_IDS if seen.particles is None else np.array(seen.particles, np.int64),
        )

    def _overlaps(self, seen: Detections) -> Overlaps:
        if "previous_label" not in seen.columns:
            return NO_OVERLAPS
        before, self._labels = self._labels, seen.columns["label"]
        return overlaps_of(seen.columns, before) if len(before) else NO_OVERLAPS

    def _solve(
        self, costs: Costs, matches: np.ndarray, places: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        (pairs, misses, births), method = costs, self.link.assignment
        if self._seen.particles is not None:
            return self.table.matches_for(self._seen.particles), places
        if self._gallery and len(misses):
            self._gallery.weigh(*pairs, misses, births)
            matches = assign(costs)
        if method == "jpda":
            extra = pairs.cost - misses[pairs.rows()] - births[pairs.point]
            matches, chances = jpda.associate(pairs.starts, pairs.point, extra, len(places))
            if not self.link.period:
                places = jpda.blended(pairs._replace(cost=chances), matches, places)
            return matches, places
        return greedy_assignment(*pairs, misses, births) if method == "greedy" else matches, places

    def _links(self, particles: np.ndarray, rows: np.ndarray, repairs: Any, sharing: Any) -> Links:
        hidden = own = None
        if sharing is not None:
            shared, count = sharing[0], len(particles) - len(sharing[0])
            places = sharing[1][:, :2] / self._model.scene["scale"][:2]
            hidden, own = (particles[count:], places[count:]), (shared, places[shared])
            particles, rows = particles[:count], rows[:, :count]
        columns, steps = {"confidence": rows[CONFIDENCE]}, rows[STEP : STEP + 3]
        return Links(
            particles, rows[VELOCITY:STEP], columns, hidden, own, rows[SCORE], repairs, steps
        )

    def _make_room(self, points: int) -> None:
        old, flow = self._filters.backend.download(self._filters.state), self._model.flow
        # The back ends take whole vectors. Growing by a third avoids this copy in most frames.
        state = np.zeros(
            (STATE_ROWS, FEW * ((len(self.table.tracks) + points) * 4 // 3 // FEW + 1))
        )
        state[:, : old.shape[1]] = old
        self._hold(state)
        kept, size = self._model.samples[: flow["samples"]], max(2 * points, _FEWEST_SAMPLES)
        if size > len(self._model.samples):
            samples, flow["cursor"] = np.pad(kept, ((0, size - len(kept)), (0, 0))), len(kept)
            self._model = self._model._replace(samples=samples)

    def _hold(self, state: np.ndarray) -> None:
        backend = self._device if state.shape[1] > WORTH_A_DEVICE else self._filters.backend
        self._filters = Filters(backend, state, self._filters.most_pairs, self._solve)
        self._spare, self._held = np.empty((2, state.shape[1]), TRACK)
        is_plain = not self._gallery and self.link.assignment == "optimal"
        self._at_once = is_plain and backend.NAME == "cpu"

    def _hint_if_crowded(self, count: int) -> None:
        if self.link.max_step is None or self.motion is None:
            return
        reach = max(self.link.max_step - self.motion.speed, 0) / self._model.scene["spacing"]
        if (crowd := min(math.pi * reach**self._dimensions, count)) > _CROWDED_GATE:
            warn(
                f"the gate is wide: max_step puts about {crowd:.0f} points within reach of each "
                "track. A smaller one is faster, and safer if the particles allow it."
            )
