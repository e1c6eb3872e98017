"""The default linker: predict, gate, assign, update, and learn from the result.

Python only decides here. `docs/linking.md` explains the method.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..backend import Backend, Device, pick_backend
from ..columns import typed
from ..config import Settings
from ..detection.detections import Detections
from ..errors import warn
from ..specs.kalman import FORECAST_ROWS, INPUT_ROWS, MOTION, STATE_ROWS
from ..support.resumable import State
from . import flow, jpda
from .appearance.gallery import Gallery
from .assignment import SOLVERS
from .base import Linker, Links
from .features import NO_FEATURES
from .grid import with_images
from .mending import MEND, settle
from .merges import NO_BLOBS, blobs_of, outside, share_blobs, view_of, with_partings
from .model import new_model
from .motion import MotionModel
from .neighbours import gated
from .pairs import Pairs
from .restart import scale_for, shift_of, start_afresh
from .shift import FITS, SHAKEN, assess, set_shift
from .step import associate, conclude, hand_on, observe, prepare, unwrapped
from .tracks import NO_IDS, NONE_GONE, TRACK
from .whole_step import MOST_TRACKS, whole_step

WORTH_A_DEVICE = 50_000  # tracks: for fewer, `auto` links on the host, which is quicker
_CROWDED_GATE = 10  # points within one step's reach
_EVIDENT = 4.0  # log odds over unrelated frames, for a cold start to replace the tracks' motion
_UNKNOWN = 0.3  # a usual fit under which no motion has been found
_ROUNDS = 3  # in which a young model learns from a frame before it links it
_RATES = "tally", "births"
_NOTHING, _NO_STARTS = np.empty(0), np.empty(0, TRACK)


class _Frame(NamedTuple):
    """The detections as compiled code takes them."""

    seen: Detections
    points: np.ndarray
    traits: tuple[np.ndarray, np.ndarray, np.ndarray]
    """Kinds, depths and features. These and the rest are empty where there are none."""
    blobs: np.ndarray
    view: np.ndarray


class _Gated(NamedTuple):
    inputs: np.ndarray
    on_device: Device
    expected: np.ndarray
    groups: np.ndarray
    pairs: Pairs
    verdict: int


class KalmanLinker(Linker):
    VERSION = 3
    KEPT = "table", "diagnostics", "_gallery", "_velocities", "_samples", "_starts", "_young"
    COLUMNS = typed("confidence")

    def __init__(self, settings: Settings, backend: Backend, dimensions: int) -> None:
        super().__init__(settings, backend, dimensions)
        self._link, self._most_pairs, self._device = settings.link, settings.limits.pairs, backend
        self._backend = pick_backend("cpu") if settings.run.backend == "auto" else backend
        self._model = new_model(self._link, self._most_pairs, dimensions)
        self._record, self._wraps = np.zeros(1, MOTION), bool(self._model["period"].any())
        self._scale: np.ndarray | None = None
        looks = settings.appearance
        self._gallery = None if looks.measure == "none" else Gallery(looks, backend)
        self._state = self._spare = self._forecast = self._backend.zeros((0, 0), float)
        self._velocities, self._samples = np.empty((0, 3)), np.empty((0, flow.COLUMNS))
        self._track_buffers = _NO_STARTS, _NO_STARTS
        self._starts, self._young, self._at_once = _NO_STARTS, 0, False

    def step(self, seen: Detections) -> Links:
        link, tracks = self._link, self.table.tracks
        points = seen.points if self._scale is None else seen.points * self._scale
        depths = seen.columns.get("z") if link.depth_gate else None
        traits = (
            NO_IDS if seen.kinds is None else seen.kinds,
            _NOTHING if depths is None else np.ascontiguousarray(depths, float),
            NO_FEATURES if seen.features is None else seen.features,
        )
        frame = _Frame(
            seen, points, traits, blobs_of(seen) if link.merges else NO_BLOBS, view_of(seen)
        )
        if len(tracks) + len(points) > self._state.shape[1]:
            self._make_room(len(points))
        usual = self._at_once and self.motion and not self._young and seen.particles is None
        if usual and len(tracks) + len(points) < 2 * MOST_TRACKS:
            return self._whole_step(frame) or self._step_by_step(frame)
        if observe(self._model, tracks, points, seen.frame, seen.time):
            frame = frame._replace(points=self._start(seen, traits[0]))
        return self._step_by_step(frame)

    def state(self) -> State:
        own = {"model": self._model, "record": self._record}
        return super().state() | own | {"filters": self._backend.download(self._state)}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._model[:], self._record[:] = state["model"], state["record"]
        self._hold(state["filters"])
        self._publish()

    def _publish(self) -> None:
        scale = self._model["scale"][0]
        self._scale = None if (scale == 1).all() else scale.copy()
        self.motion = MotionModel(self._model, self._record) if self._model["started"][0] else None

    def _whole_step(self, frame: _Frame) -> Links | None:
        table, (seen, points, traits, blobs, view) = self.table, frame
        tracks, other = self._track_buffers
        result = whole_step(
            self._model, self._record, self.diagnostics.counts, table.tracks, self._starts,
            self._samples, self._velocities, self._state, self._forecast, self._spare, tracks,
            points, *traits, blobs, view, seen.frame, seen.time, table.next_particle,
        )  # fmt: skip
        if result is None:
            return None
        table.next_particle, self._velocities, particles, rows, starts, mends, sharing = result
        table.tracks, self._track_buffers = tracks[: len(self._velocities)], (other, tracks)
        self._starts = _NO_STARTS if starts is None else starts
        self._state, self._spare = self._spare, self._state
        return self._links(particles, rows, mends, sharing)

    def _step_by_step(self, frame: _Frame) -> Links:
        if self._gallery and frame.seen.particles is None:
            self._gallery.look(frame.seen)
        if len(self.table.tracks) == 0:
            inputs, none = np.empty((INPUT_ROWS, 0)), np.empty(0, np.int32)
            gate = _Gated(
                inputs, self._backend.upload(inputs), inputs, none, (none, none, none), FITS
            )
            return self._carry_on(frame, gate, frame.points, none, _NOTHING, np.empty(0, MEND))
        gate = self._gated(frame.points)
        if gate.verdict != FITS:
            gate = self._reconsidered(gate, frame.points, frame.traits[0])
        if self._young:
            gate = self._practised(frame, gate)
        *found, blended = self._associated(frame, gate)
        known = self._model, self.table.tracks, *self._known(frame, gate)
        confidence, mends, self._starts = conclude(*known, *found, True)
        return self._carry_on(frame, gate, blended, found[-1], confidence, mends)

    def _start(self, seen: Detections, kinds: np.ndarray) -> np.ndarray:
        """The very first links. Gives the points in the units that were chosen."""
        model, tracks, points = self._model, self.table.tracks, seen.points
        scale = np.ones(3) if seen.bounds else scale_for(model, tracks, points)
        if (scale != 1).any():
            points, tracks["place"] = points * scale, tracks["place"] * scale
            model["scale"], model["measured_at"] = scale, 0
            model["period"] *= scale
            model["box"][0, :, : model["dimensions"][0]] *= scale[: model["dimensions"][0]]
            model["frame"], model["time"] = model["previous"], model["time"] - model["elapsed"]
            model["frames"] -= 1
            observe(model, tracks, points, seen.frame, seen.time)
            self.diagnostics.rescale(scale)
        start_afresh(model, tracks, self._samples, points, kinds)
        self._young = 2
        self._publish()
        self._hint_if_crowded(len(points))
        return points

    def _gated(self, points: np.ndarray) -> _Gated:
        backend, model, record, tracks = self._backend, self._model, self._record, self.table.tracks
        inputs, expected, groups, cell = prepare(
            model, record, tracks, self._velocities, self._samples
        )
        on_device, targets = backend.upload(inputs), points
        backend.kalman_predict(self._state, on_device, len(tracks), record, self._forecast)
        if self._wraps:
            farthest = np.abs(expected - tracks["place"]).max() + 3 * model["spacing"][0]
            targets, originals = with_images(points, model["period"][0], farthest)
        pairs = gated(
            backend,
            self._forecast,
            len(tracks),
            backend.upload(targets),
            record,
            cell,
            self._most_pairs,
        )
        if self._wraps:
            pairs = pairs[0], originals[pairs[1]], pairs[2]
        verdict = assess(model, tracks, expected, groups, points, pairs)
        return _Gated(inputs, on_device, expected, groups, pairs, verdict)

    def _reconsidered(self, gate: _Gated, points: np.ndarray, kinds: np.ndarray) -> _Gated:
        """Try a shift of the whole view, then a cold start, and keep whatever fits best."""
        model, tracks, fields = self._model, self.table.tracks, self._model[0]
        best, shaken = model.copy(), gate.verdict == SHAKEN
        shift = tuple(fields["offset"])
        if not shaken:
            shift = shift_of(model, tracks, gate.expected, gate.groups, points, kinds)
        if any(shift):
            set_shift(model, shift)
            gate = self._gated(points)
            if fields["fit"] > best["fit"][0] + (0 if shaken else 0.2):
                if shaken or fields["fit"] > 0.7 * fields["usual_fit"]:
                    return gate
                best = model.copy()
        if not shaken:
            samples = self._samples.copy()
            start_afresh(model, tracks, self._samples, points, kinds)
            gate = self._gated(points)
            needed = best["fit"][0] + 0.25 + max(best["fit"][0], 0) / 8
            if fields["fit"] > needed and fields["evidence"] > _EVIDENT:
                self._young, fields["patience"] = 2, 1
                return gate
            self._samples = samples
            best["patience"] = min(2 * best["patience"][0], 128)
            best["next_search"] = best["frames"] + best["patience"]
            if best["usual_fit"] < _UNKNOWN:  # rates counted without a motion to go by mean little
                best["tally"], best["births"], self._young = 0, 0, 1
        model[:] = best
        return self._gated(points)

    def _practised(self, frame: _Frame, gate: _Gated) -> _Gated:
        """Link the frame on trial, and learn from that, while the model rests on little else."""
        model, fields, self._young = self._model, self._model[0], self._young - 1
        learned, before = fields["learned"], {name: fields[name].copy() for name in _RATES}
        for _ in range(_ROUNDS):
            if fields["firm"] > 0.9 and len(frame.points) > 1000:
                break
            *found, _ = self._associated(frame, gate)
            conclude(model, self.table.tracks.copy(), *self._known(frame, gate), *found, False)
            fields["learned"] = fields["fitted"] = learned
            for name, counts in before.items():  # earlier rounds fade, and earlier frames do not
                fields[name] = (fields[name] + counts) / 2
            gate = self._gated(frame.points)
        return gate

    def _known(self, frame: _Frame, gate: _Gated) -> tuple[Any, ...]:
        return self._starts, self._samples, gate.inputs, gate.groups, frame.points, frame.traits

    def _associated(self, frame: _Frame, gate: _Gated) -> tuple[Any, ...]:
        """The pairs, their lone costs, the offers, the matches, and the points for the filter."""
        tracks, pairs, points = self.table.tracks, gate.pairs, frame.points
        method = self._link.assignment
        if len(frame.blobs):
            pairs = with_partings(pairs, tracks, gate.expected, points, frame.view)
        pairs, alone, offers, matches = associate(
            self._model, tracks, *self._known(frame, gate), pairs
        )
        if frame.seen.particles is not None:
            return pairs, alone, offers[:0], self.table.matches_for(frame.seen.particles), points
        (death, birth, _), blended = alone, points
        if self._gallery:
            self._gallery.weigh(pairs[0], pairs[1], pairs[2], death, birth)
        if method == "jpda":
            extra = pairs[2] - np.repeat(death, np.diff(pairs[0])) - birth[pairs[1]]
            matches, blended = jpda.associate(pairs[0], pairs[1], extra, points)
        elif method == "greedy" or self._gallery:
            matches = SOLVERS[method](*pairs, death, birth)
        return pairs, alone, offers, matches, points if self._wraps else blended

    def _carry_on(
        self,
        frame: _Frame,
        gate: _Gated,
        blended: np.ndarray,
        matches: np.ndarray,
        confidence: np.ndarray,
        mends: np.ndarray,
    ) -> Links:
        """Share blobs, then move the tracks and their filters on to this frame."""
        model, backend, table = self._model, self._backend, self.table
        (seen, points, traits, blobs, view) = frame
        old, gone, shared = table.tracks, NONE_GONE, NO_IDS
        if self._link.merges and len(old) and seen.particles is None:
            gone = outside(gate.expected, view)
            points, shared = share_blobs(
                model,
                old,
                gate.expected,
                gate.groups,
                gone,
                points,
                blobs,
                view,
                matches,
                confidence,
            )
            blended = points if len(shared) else blended
        sources = table.advance(matches, points, seen, gone)
        if self._wraps:
            blended = unwrapped(model, gate.inputs, sources, blended)
        filters = self._state, gate.on_device, self._forecast, sources, backend.upload(blended)
        self._velocities = backend.kalman_update(*filters, self._record, self._spare)
        self._state, self._spare = self._spare, self._state
        particles, rows = hand_on(
            model, table.tracks, sources, gate.inputs, points, traits, confidence, self._velocities
        )
        self.diagnostics.note(old, matches, sources, points, rows[3], seen)
        table.next_particle = settle(mends, model, self.diagnostics.counts, table.next_particle)
        if self._gallery and seen.particles is not None:
            self._gallery.forget(len(sources))
        elif self._gallery:
            self._gallery.carry_on(sources, shared)
        return self._links(
            particles,
            rows,
            mends if len(mends) else None,
            (shared, points) if len(shared) else None,
        )

    def _links(self, particles: np.ndarray, rows: np.ndarray, mends: Any, sharing: Any) -> Links:
        if sharing is None:
            return Links(particles, rows, {"confidence": rows[3]}, None, None, rows[4], mends)
        shared, count = sharing[0], len(particles) - len(sharing[0])
        places, rows = sharing[1][:, :2] / self._model["scale"][0, :2], rows[:, :count]
        hidden, own = (particles[count:], places[count:]), (shared, places[shared])
        return Links(particles[:count], rows, {"confidence": rows[3]}, hidden, own, rows[4], mends)

    def _make_room(self, points: int) -> None:
        tracks, old = len(self.table.tracks) + points, self._state.shape[1]
        state = np.zeros((STATE_ROWS, 16 * (tracks // 12 + 1)))  # the back ends take whole vectors
        if old:
            state[:, :old] = self._backend.download(self._state)
        self._hold(state)
        # The field holds the steps of about two frames, and of many where they are few.
        kept, size = self._samples[: self._model["samples"][0]], max(2 * points, 256)
        if size > len(self._samples):
            self._samples = np.zeros((size, flow.COLUMNS))
            self._samples[: len(kept)], self._model["cursor"] = kept, len(kept)

    def _hold(self, state: np.ndarray) -> None:
        if state.shape[1] > 2 * WORTH_A_DEVICE:  # it has room for a frame's tracks and its points
            self._backend = self._device
        backend, plain = self._backend, not (self._gallery or self._wraps)
        self._state, self._spare = backend.upload(state), backend.zeros(state.shape, float)
        self._forecast = backend.zeros((FORECAST_ROWS, state.shape[1]), float)
        room = min(state.shape[1], 2 * MOST_TRACKS)
        self._track_buffers = np.empty(room, TRACK), np.empty(room, TRACK)
        self._at_once = plain and backend.NAME == "cpu" and self._link.assignment == "optimal"

    def _hint_if_crowded(self, count: int) -> None:
        if self._link.max_step is None or self.motion is None:
            return
        reach = max(self._link.max_step - self.motion.speed, 0) / self._model["spacing"][0]
        crowd = min(math.pi * reach ** self._model["dimensions"][0], count)
        if crowd > _CROWDED_GATE:
            warn(
                f"the gate is wide: max_step puts about {crowd:.0f} points within reach of each "
                "track. A smaller one is faster, and safer if the particles allow it."
            )
