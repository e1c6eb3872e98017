"""Beads that rest, roll or saltate, each followed by a particle filter.

After Lafaye de Micheaux, Ducottet and Frey: detections go to tracks by distance and speed (their
eq. 2), and samples are weighted by position, velocity and the detector's confidence (eq. 4).
"""

import math

import numpy as np

from ...backend import Backend
from ...columns import typed
from ...compiled import jit
from ...config import Settings
from ...config.sections.linking import STATES, Bedload
from ...detection.detections import Detections
from ...errors import InputError
from ...specs.particle_filter import CONFIDENCE, NEAR_POSITION, NEAR_VELOCITY
from ...support.ordering import first_below
from ..association.assignment import SOLVERS
from ..base import Linker, Links
from ..diagnostics import NO_CONFIDENCE
from ..frame import NO_IDS, bounds_of
from ..pairs import longer, too_many_pairs
from ..particle_filter import Estimates, Models, ParticleFilter
from ..terms.merger import is_gone
from .motion import MOTIONS, detection_variance, measure_motion

_YOUNG_FRAMES = 3
_ABSENT = -1e28  # the gain of a term that has nothing to say


def motion_models(bedload: Bedload, dt: float) -> Models:
    """Eq. 3. A single model is the saltating one with or without its velocity."""
    keeps = np.array([[0, 0], [1, 0], [1, 1]], float)
    variances = np.column_stack([bedload.position_noise, bedload.velocity_noise])
    transitions = np.array(bedload.transitions, np.float64)
    if bedload.models != "three":
        keeps = keeps[2:] if bedload.models == "constant_velocity" else keeps[:1]
        variances, transitions = variances[2:], np.ones((1, 1))
    moves = np.array(
        [[[1, 0, u * dt, 0], [0, 1, 0, v * dt], [0, 0, u, 0], [0, 0, 0, v]] for u, v in keeps]
    )
    noises = np.sqrt(variances * dt)[:, None] * np.eye(4)
    return Models(moves, noises, transitions / transitions.sum(axis=1, keepdims=True))


class BedloadLinker(Linker):
    VERSION = 4
    KEPT = "table", "diagnostics", "_filter", "_state", "_time", "_speeds", "_variance"
    COLUMNS = typed("state", "x_filtered", "y_filtered", "motion")

    def __init__(self, settings: Settings, backend: Backend, dimensions: int) -> None:
        if settings.link.max_step is None or dimensions != 2:
            raise InputError("the bedload tracker needs --max-step, and works in x and y alone")
        if settings.link.assignment == "jpda" or settings.link.period:
            raise InputError("JPDA and link.period need the Kalman tracker: set link.method=kalman")
        self._settings, self._bedload = settings, (bedload := settings.bedload)
        super().__init__(settings, backend, dimensions)
        self._reach, three = settings.link.max_step, bedload.models == "three"
        spread = np.sqrt([*bedload.position_noise[0], *bedload.velocity_noise[1]]).tolist()
        terms, seed = (NEAR_POSITION, NEAR_VELOCITY, CONFIDENCE), settings.run.seed
        self._filter = ParticleFilter(
            backend, settings.filter, seed, terms, spread, three, guided=bedload.guided
        )
        self._names = np.array(STATES if three else ["unknown"], object)
        self._gains = np.array([math.log(each) if each else _ABSENT for each in bedload.weights])
        self._state = np.zeros((0, 4))  # each track's estimate: x, y, u, v
        self._speeds = np.zeros((0, bedload.motion_frames - 1))
        self._time, self._variance, self._models = -math.inf, 1.0, (0.0, np.empty(0))

    def step(self, seen: Detections) -> Links:
        bedload, count, before = self._bedload, len(seen.points), self.table.tracks
        dt, self._time = min(seen.time - self._time, 1e6), seen.time
        by_steps = bedload.measured_steps and bedload.models != "null_velocity"
        expected = _expected(before, self._state, dt, seen.time, by_steps)
        if seen.particles is None:
            matches = self._associate(seen, expected, dt)
        else:
            matches = self.table.matches_for(seen.particles)
        sources = self.table.advance(matches, seen, _gone(expected, bounds_of(seen)))
        self.diagnostics.note(before, matches, sources, NO_CONFIDENCE, seen)
        tracks, rule = (
            self.table.tracks,
            (bedload.rest_speed, bedload.flight_speed, bedload.contact),
        )
        velocity, motions, self._speeds = measure_motion(
            before, tracks, sources, self._speeds, seen.points, self._radii(seen), rule
        )
        self._variance = bedload.position_variance or detection_variance(
            tracks, count, self._variance
        )
        estimates, guided = self._filtered(seen, sources, dt)
        self._state = state = np.column_stack([estimates.position, estimates.velocity])
        if bedload.models == "null_velocity":
            state[:, 2:] = 0
        columns = {
            "state": self._names[estimates.mode_shares[:count].argmax(axis=1)],
            "x_filtered": state[:count, 0],
            "y_filtered": state[:count, 1],
            "motion": MOTIONS[motions],
        }
        particles = tracks["particle"].copy()
        velocity = velocity if bedload.measured_steps else state[:count, 2:].T.copy()
        sensed = (particles[guided], state[guided, :2]) if len(guided) else None
        return Links(particles[:count], velocity, columns, sensed)

    def _radii(self, seen: Detections) -> np.ndarray:
        beads = self._settings.beads
        black = (self._settings.detect.diameter or beads.black_diameter) / 2
        if seen.kinds is None or "transparent" not in seen.kind_names:
            return np.full(len(seen.points), black)
        clear = seen.kinds == seen.kind_names.index("transparent")
        return np.where(clear, beads.transparent_diameter / 2, black)

    def _associate(self, seen: Detections, expected: np.ndarray, dt: float) -> np.ndarray:
        link, bedload, limit = self._settings.link, self._bedload, self._settings.limits.pairs
        kinds = NO_IDS if seen.kinds is None else seen.kinds
        now, power = (seen.frame, seen.time, dt, link.usual_gap), 1 + (link.assignment == "optimal")
        rule = self._reach, bedload.distance_weight, bedload.regain, power, limit
        pairs = _pairs(self.table.tracks, self._state, expected, seen.points, kinds, now, rule)
        if len(pairs[1]) > limit:
            raise too_many_pairs(limit)
        return SOLVERS[link.assignment](*pairs, np.zeros(len(seen.points)))

    def _filtered(
        self, seen: Detections, sources: np.ndarray, dt: float
    ) -> tuple[Estimates, np.ndarray]:
        """And the tracks without a detection that a weak peak has guided."""
        bedload, tracks = self._bedload, self.table.tracks
        reach, boost = 9 * dt * max(bedload.position_noise[2]), math.sqrt(bedload.young_boost)
        reach = reach if bedload.measured_steps else math.inf
        near, carried, boosts = _guesses(
            seen.points, sources, tracks, self._state, dt, reach, boost
        )
        scores = np.asarray(seen.columns.get("score", ()), float)
        spreads = self._variance, bedload.velocity_variance, bedload.confidence_decay
        weak = np.ascontiguousarray(seen.weak_peaks), self._settings.beads.transparent_diameter / 2
        terms, guided = _terms(near, sources, len(seen.points), self._gains, spreads, scores, *weak)
        if self._models[0] != dt:
            self._models = dt, motion_models(bedload, dt).packed()
        ids = tracks["particle"].copy()
        return self._filter.step(
            seen.frame, self._models[1], carried, ids, near, terms, boosts
        ), guided


@jit
def _gone(expected: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    gone = np.empty(len(expected), np.bool_)
    for at in range(len(expected)):
        gone[at] = is_gone((expected[at, 0], expected[at, 1], 0.0), bounds)
    return gone


@jit
def _expected(
    tracks: np.ndarray, state: np.ndarray, dt: float, now: float, moving: bool
) -> np.ndarray:
    """The measured step follows a bounce at once, where the filter's velocity lags by frames."""
    expected = np.empty((len(tracks), 2))
    for index, track in enumerate(tracks):
        measured = moving and track.time >= now - 1.001 * dt
        for axis in range(2):
            velocity = track.step[axis] if measured else state[index, 2 + axis]
            expected[index, axis] = state[index, axis] + velocity * dt
    return expected


@jit
def _pairs(
    tracks: np.ndarray,
    state: np.ndarray,
    expected: np.ndarray,
    points: np.ndarray,
    kinds: np.ndarray,
    now: tuple[int, float, float, int],
    rule: tuple[float, float, float, int, int],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Eq. 2 for the beads of a track's kind within its reach, and the cost of taking none."""
    (frame, time, dt, max_gap), (most, weight, regain, power, limit) = now, rule
    starts, death, radius = np.zeros(len(tracks) + 1, np.int32), np.empty(len(tracks)), most * dt
    columns, costs, used = np.empty(0, np.int32), np.empty(0, np.float32), 0
    for index, track in enumerate(tracks):
        missed, x, y = frame - 1 - track.frame, expected[index, 0], expected[index, 1]
        # A track unseen for a while may only take what is very near its place: anything else is
        # more likely a neighbour that has just come into view.
        death[index] = (regain if missed > 0 else 2.0) ** power
        first, stop = (
            first_below(points[:, 1], y - radius),
            first_below(points[:, 1], y + radius + 1e-9),
        )
        if used + stop - first > len(columns):
            columns, costs = longer(columns, used, stop - first), longer(costs, used, stop - first)
        near = used
        # A flume is wide and low, so few points of the band are near: list them without a branch.
        for point in range(first, stop if missed <= max_gap and used <= limit else first):
            at, columns[np.uint64(near)] = np.uint64(point), point
            near += (points[at, 0] - x) ** 2 + (points[at, 1] - y) ** 2 <= radius * radius
        for candidate in range(used, near):
            point = columns[candidate]
            across, down = points[point, 0], points[point, 1]
            way = (across - track.place[0]) ** 2 + (down - track.place[1]) ** 2
            if way > (most * (time - track.time)) ** 2 or (
                len(kinds) and kinds[point] != track.kind
            ):
                continue
            off = math.sqrt((across - x) ** 2 + (down - y) ** 2)
            speed = math.sqrt((across - state[index, 0]) ** 2 + (down - state[index, 1]) ** 2)
            costs[used] = ((weight * off + (1 - weight) * speed) / radius) ** power
            columns[used], used = point, used + 1
        starts[index + 1] = used
    return starts, columns[:used], costs[:used], death


@jit
def _guesses(
    points: np.ndarray,
    sources: np.ndarray,
    tracks: np.ndarray,
    old: np.ndarray,
    dt: float,
    reach: float,
    boost: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each track's rough position and velocity, the cloud that it carries on or -1, and its noise.

    A collision leaves a cloud behind, so such a track starts afresh with the measured velocity. So
    does a track's second step, as in the paper.
    """
    near, carried, boosts = np.zeros((len(sources), 4)), sources.copy(), np.empty(len(sources))
    for track, source in enumerate(sources):
        surprise, detected = 0.0, track < len(points)
        for axis in range(2):
            expected = old[source, axis] + old[source, 2 + axis] * dt if source >= 0 else 0.0
            near[track, axis] = points[track, axis] if detected else expected
            if detected and source >= 0:
                near[track, 2 + axis] = (points[track, axis] - old[source, axis]) / dt
                surprise += (points[track, axis] - expected) ** 2
        if detected and (surprise > reach or tracks[track].hits == 2):
            carried[track] = -1
        boosts[track] = boost if tracks[track].hits <= _YOUNG_FRAMES else 1.0
    return near, carried, boosts


@jit
def _terms(
    near: np.ndarray,
    sources: np.ndarray,
    count: int,
    gains: np.ndarray,
    spreads: tuple[float, float, float],
    scores: np.ndarray,
    weak: np.ndarray,
    radius: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Eq. 4. Of the sum in eq. 1 only the nearest peak counts, since the rest vanish."""
    terms, guided, used = np.zeros((len(near), 3, 4)), np.empty(len(near) - count, np.int64), 0
    total, decay, confident = 0.0, spreads[2], len(scores) > 0 and gains[2] > _ABSENT
    for peak in range(len(scores) + len(weak)):
        total += scores[peak] if peak < len(scores) else weak[peak - len(scores), 2]
    gain = gains[2] - math.log(total * 2 * math.pi / decay**2)
    heights = math.log(2 * math.pi * spreads[0]), math.log(2 * math.pi * spreads[1])
    for track in range(len(near)):
        own, nearest, best = terms[track], radius**2, -1
        for term in range(3):
            own[term, 0], own[term, 1] = (
                near[track, 2 * (term == 1)],
                near[track, 2 * (term == 1) + 1],
            )
            own[term, 2] = _ABSENT
        if track < count and sources[track] >= 0:
            for term in range(2):
                own[term, 2], own[term, 3] = gains[term] - heights[term], 0.5 / spreads[term]
            if confident:
                own[2, 2], own[2, 3] = gain + math.log(scores[track]), decay
        for peak in range(len(weak) if confident and track >= count else 0):
            away = (weak[peak, 0] - near[track, 0]) ** 2 + (weak[peak, 1] - near[track, 1]) ** 2
            nearest, best = (away, peak) if away < nearest else (nearest, best)
        if best >= 0:
            own[2, 0], own[2, 1] = weak[best, 0], weak[best, 1]
            own[2, 2], own[2, 3], guided[used], used = (
                gain + math.log(weak[best, 2]),
                decay,
                track,
                used + 1,
            )
    return terms, guided[:used]
