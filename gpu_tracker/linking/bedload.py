"""Beads that rest, roll or saltate, each followed by a particle filter.

After Lafaye de Micheaux, Ducottet and Frey: detections go to tracks by distance and speed (their
eq. 2), and samples are weighted by position, velocity and the detector's confidence (eq. 4).
"""

import math
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from ..backend import Backend
from ..config import Settings
from ..config.bedload import STATES, Bedload
from ..detection.detections import Detections
from ..errors import InputError
from ..support.compiled import jit
from .assignment import SOLVERS
from .base import Linker, Links
from .diagnostics import NO_CONFIDENCE
from .merges import outside, view_of
from .neighbours import pairs_within
from .particle_filter import CONFIDENCE, NEAR_POSITION, NEAR_VELOCITY, Models, ParticleFilter

_YOUNG_FRAMES = 3
_ABSENT = -1e28  # the gain of a term that has nothing to say


@lru_cache(maxsize=16)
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
    VERSION = 2
    KEPT = "table", "diagnostics", "_filter", "_state", "_time"
    COLUMNS: ClassVar[dict[str, Any]] = {"state": object, "x_filtered": float, "y_filtered": float}

    def __init__(self, settings: Settings, backend: Backend, dimensions: int) -> None:
        if settings.link.max_step is None or dimensions != 2:
            raise InputError("the bedload tracker needs --max-step, and works in x and y alone")
        if settings.link.assignment == "jpda" or settings.link.period:
            raise InputError("JPDA and link.period need the Kalman tracker: set link.method=kalman")
        self._settings, self._bedload, self._backend = settings, settings.bedload, backend
        super().__init__(settings, backend, dimensions)
        self._reach = settings.link.max_step
        spread = np.sqrt(
            [*self._bedload.position_noise[0], *self._bedload.velocity_noise[1]]
        ).tolist()
        terms, rolling = (NEAR_POSITION, NEAR_VELOCITY, CONFIDENCE), self._bedload.models == "three"
        self._filter = ParticleFilter(
            backend, settings.filter, settings.run.seed, terms, spread, rolling
        )
        self._state = np.zeros((0, 4))  # each track's estimate: x, y, u, v
        self._time = -math.inf

    def step(self, seen: Detections) -> Links:
        count, old = len(seen.points), self._state
        dt, self._time = min(seen.time - self._time, 1e6), seen.time
        expected = old[:, :2] + old[:, 2:] * dt
        kinds = np.zeros(count, np.int64) if seen.kinds is None else seen.kinds
        if seen.particles is None:
            matches = self._associate(seen, kinds, expected, dt)
        else:
            matches = self.table.matches_for(seen.particles)
        before = self.table.tracks
        sources = self.table.advance(matches, seen.points, seen, outside(expected, view_of(seen)))
        self.diagnostics.note(before, matches, sources, seen.points, NO_CONFIDENCE, seen)
        tracks, reach = self.table.tracks, 9 * dt * max(self._bedload.position_noise[2])
        near, carried = _guesses(seen.points, sources, tracks["hits"], old, dt, reach)
        terms = self._terms(seen, near, np.flatnonzero(sources[:count] >= 0))
        boost = np.where(tracks["hits"] <= _YOUNG_FRAMES, math.sqrt(self._bedload.young_boost), 1)
        models = motion_models(self._bedload, dt)
        estimates = self._filter.step(
            seen.frame, models, carried, tracks["particle"], near, terms, boost
        )

        self._state = np.column_stack([estimates.position, estimates.velocity])
        states = estimates.mode_shares[:count].argmax(axis=1)
        names = STATES if self._bedload.models == "three" else ["unknown"]
        columns = {"state": np.array(names, object)[states]}
        columns |= {"x_filtered": self._state[:count, 0], "y_filtered": self._state[:count, 1]}
        velocity = self._state[:count, 2:]
        if self._bedload.models == "null_velocity":
            velocity, self._state = near[:count, 2:], self._state * (1, 1, 0, 0)
        sensed = count + np.flatnonzero(terms[count:, 2, 2] > _ABSENT)
        return Links(
            tracks["particle"][:count],
            velocity.T,
            columns,
            (tracks["particle"][sensed], self._state[sensed, :2]),
        )

    def _associate(
        self, seen: Detections, kinds: np.ndarray, expected: np.ndarray, dt: float
    ) -> np.ndarray:
        link, tracks, radius = self._settings.link, self.table.tracks, self._reach * dt
        missed = seen.frame - 1 - tracks["frame"]
        limit = self._settings.limits.pairs
        rows, columns = pairs_within(self._backend, expected, radius, seen.points, limit)
        reach = np.where(missed <= link.max_gap, self._reach * (seen.time - tracks["time"]), -1)
        places = tracks, self._state, expected, reach
        costs = (
            _costs(rows, columns, seen.points, kinds, *places, self._bedload.distance_weight)
            / radius
        )
        # A track unseen for a while may only take what is very near its place: anything else is
        # more likely a neighbour that has just come into view.
        death = np.where(missed > 0, self._bedload.regain, 2.0)
        if link.assignment == "optimal":
            costs, death = costs**2, death**2
        starts = np.searchsorted(rows, np.arange(len(expected) + 1)).astype(np.int32)
        return SOLVERS[link.assignment](
            starts, columns, costs.astype(np.float32), death, np.zeros(len(kinds))
        )

    def _terms(self, seen: Detections, near: np.ndarray, matched: np.ndarray) -> np.ndarray:
        """Eq. 4. Of the sum in eq. 1 only the nearest peak counts, since the rest vanish."""
        bedload, count = self._bedload, len(seen.points)
        gains = [math.log(weight) if weight else _ABSENT for weight in bedload.weights]
        variances = bedload.position_variance, bedload.velocity_variance
        terms = _motion_terms(near, matched, np.array(gains), np.array(variances))
        scores = seen.columns.get("score")
        if scores is None or gains[2] == _ABSENT:
            return terms
        weak, decay = seen.weak_peaks, bedload.confidence_decay
        gain = gains[2] - math.log((scores.sum() + weak[:, 2].sum()) * 2 * math.pi / decay**2)
        terms[matched, 2, 2], terms[matched, 2, 3] = gain + np.log(scores[matched]), decay
        if len(near) == count or len(weak) == 0:
            return terms
        radius, limit = self._settings.beads.transparent_diameter / 2, self._settings.limits.pairs
        rows, columns = pairs_within(self._backend, near[count:], radius, weak, limit)
        order = np.argsort(
            -np.hypot(*(near[count + rows, :2] - weak[columns, :2]).T), kind="stable"
        )
        rows, peaks = count + rows[order], weak[columns[order]]
        terms[rows, 2] = np.column_stack(
            [peaks[:, :2], gain + np.log(peaks[:, 2]), np.full(len(rows), decay)]
        )
        return terms


@jit
def _costs(
    rows: np.ndarray,
    columns: np.ndarray,
    points: np.ndarray,
    kinds: np.ndarray,
    tracks: np.ndarray,
    state: np.ndarray,
    expected: np.ndarray,
    reach: np.ndarray,
    weight: float,
) -> np.ndarray:
    """Eq. 2, or infinity for another kind of bead and for a move beyond the track's reach."""
    costs = np.empty(len(rows))
    for pair in range(len(rows)):
        track, point = np.uint64(rows[pair]), np.uint64(columns[pair])
        x, y = points[point, 0], points[point, 1]
        moved = math.sqrt((x - tracks[track].place[0]) ** 2 + (y - tracks[track].place[1]) ** 2)
        off = math.sqrt((x - expected[track, 0]) ** 2 + (y - expected[track, 1]) ** 2)
        speed = math.sqrt((x - state[track, 0]) ** 2 + (y - state[track, 1]) ** 2)
        possible = tracks[track].kind == kinds[point] and moved <= reach[track]
        costs[pair] = weight * off + (1 - weight) * speed if possible else np.inf
    return costs


@jit
def _guesses(
    points: np.ndarray,
    sources: np.ndarray,
    hits: np.ndarray,
    old: np.ndarray,
    dt: float,
    reach: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Roughly each track's position and velocity, and the cloud that it carries on, or -1.

    Samples cannot reach a detection far outside their cloud, so such a track starts afresh with the
    measured velocity. So does a track's second step, as in the paper.
    """
    near, carried = np.zeros((len(sources), 4)), sources.copy()
    for track, source in enumerate(sources):
        surprise, detected = 0.0, track < len(points)
        for axis in range(2):
            expected = old[source, axis] + old[source, 2 + axis] * dt if source >= 0 else 0.0
            near[track, axis] = points[track, axis] if detected else expected
            if detected and source >= 0:
                near[track, 2 + axis] = (points[track, axis] - old[source, axis]) / dt
                surprise += (points[track, axis] - expected) ** 2
        if detected and (surprise > reach or hits[track] == 2):
            carried[track] = -1
    return near, carried


@jit
def _motion_terms(
    near: np.ndarray, matched: np.ndarray, gains: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    terms = np.zeros((len(near), 3, 4))
    for term in range(3):
        for track in range(len(near)):
            terms[track, term, 0] = near[track, 2 * (term == 1)]
            terms[track, term, 1] = near[track, 2 * (term == 1) + 1]
            terms[track, term, 2] = _ABSENT
    for term, variance in enumerate(variances):
        gain = gains[term] - math.log(2 * math.pi * variance)
        for track in matched:
            terms[track, term, 2], terms[track, term, 3] = gain, 0.5 / variance
    return terms
