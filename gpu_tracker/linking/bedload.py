"""Beads that rest, roll or saltate, each followed by a particle filter.

After Lafaye de Micheaux, Ducottet and Frey: detections go to tracks by distance and speed (their
eq. 2), and samples are weighted by position, velocity and the detector's confidence (eq. 4).
"""

import math
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from ..backends import Backend
from ..config import Settings
from ..config.bedload import STATES, Bedload
from ..errors import InputError
from .assignment import SOLVERS
from .base import Linker, Links, Observations
from .neighbours import pairs_within
from .particle_filter import CONFIDENCE, NEAR_POSITION, NEAR_VELOCITY, Models, ParticleFilter
from .tracks import Roster

_YOUNG_FRAMES = 3
_ABSENT = -1e28  # the gain of a term that has nothing to say


def _complex(points: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(points[:, :2]).view(complex)[:, 0]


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
    KEPT = "_roster", "_filter", "_state", "_kinds", "_time"
    COLUMNS: ClassVar[dict[str, Any]] = {"state": object, "x_filtered": float, "y_filtered": float}

    def __init__(self, settings: Settings, backend: Backend, dimensions: int) -> None:
        if settings.link.max_step is None or dimensions != 2:
            raise InputError("the bedload tracker needs --max-step, and works in x and y alone")
        if settings.link.assignment == "jpda":
            raise InputError("JPDA needs the Kalman tracker: set link.method=kalman")
        self._settings, self._bedload, self._backend = settings, settings.bedload, backend
        self._reach, self._roster = settings.link.max_step, Roster(settings.link.max_gap)
        spread = np.sqrt(
            [*self._bedload.position_noise[0], *self._bedload.velocity_noise[1]]
        ).tolist()
        terms, rolling = (NEAR_POSITION, NEAR_VELOCITY, CONFIDENCE), self._bedload.models == "three"
        self._filter = ParticleFilter(
            backend, settings.filter, settings.run.seed, terms, spread, rolling
        )
        self._state = np.zeros((0, 4))  # each track's estimate: x, y, u, v
        self._kinds = np.zeros(0, np.int64)
        self._time = -math.inf

    def step(self, seen: Observations) -> Links:
        points, count, old = seen.points[:, :2], len(seen.points), self._state
        dt, self._time = min(seen.time - self._time, 1e6), seen.time
        expected = old[:, :2] + old[:, 2:] * dt
        kinds = np.zeros(count, np.int64) if seen.kinds is None else seen.kinds
        matches = self._associate(seen, kinds, expected, dt)
        sources, _ = self._roster.line_up(matches, count, seen.frame, seen.outside(expected))
        self._roster.advance(sources, seen.points, seen.frame, seen.time)
        tracks, known = self._roster.tracks, np.flatnonzero(sources >= 0)

        near = np.zeros((len(sources), 4))
        near[known, :2], near[:count, :2] = expected[sources[known]], points
        matched = known[known < count]
        near[matched, 2:] = (points[matched] - old[sources[matched], :2]) / dt
        terms = self._terms(seen, near, matched)
        # Samples cannot reach a detection far outside their cloud, so such a track starts afresh
        # with the measured velocity. So does a track's second step, as in the paper.
        surprise = np.square(points[matched] - expected[sources[matched]]).sum(axis=1)
        lost = surprise > 9 * dt * max(self._bedload.position_noise[2])
        carried = sources.copy()
        carried[matched[lost | (tracks.hits[matched] == 2)]] = -1
        boost = np.where(tracks.hits <= _YOUNG_FRAMES, math.sqrt(self._bedload.young_boost), 1)
        models = motion_models(self._bedload, dt)
        estimates = self._filter.step(
            seen.frame, models, carried, tracks.particle, near, terms, boost
        )

        self._state = np.column_stack([estimates.position, estimates.velocity])
        self._kinds = np.concatenate([kinds, self._kinds[sources[count:]]])
        states = estimates.mode_shares[:count].argmax(axis=1)
        names = STATES if self._bedload.models == "three" else ["unknown"]
        columns = {"state": np.array(names, object)[states]}
        columns |= {"x_filtered": self._state[:count, 0], "y_filtered": self._state[:count, 1]}
        velocity = self._state[:count, 2:]
        if self._bedload.models == "null_velocity":
            velocity, self._state = near[:count, 2:], self._state * (1, 1, 0, 0)
        sensed = count + np.flatnonzero(terms[count:, 2, 2] > _ABSENT)
        return Links(
            tracks.particle[:count],
            velocity,
            columns,
            (tracks.particle[sensed], self._state[sensed, :2]),
        )

    def alive(self) -> np.ndarray:
        return self._roster.tracks.particle

    def _associate(
        self, seen: Observations, kinds: np.ndarray, expected: np.ndarray, dt: float
    ) -> np.ndarray:
        link, tracks, radius = self._settings.link, self._roster.tracks, self._reach * dt
        missed = seen.frame - 1 - tracks.frame
        limit = self._settings.limits.pairs
        rows, columns = pairs_within(self._backend, expected, radius, seen.points, limit)
        # As complex numbers, points are quick to gather and to measure.
        points = _complex(seen.points).take(columns)
        moved = np.abs(points - _complex(tracks.trail[:, 0]).take(rows))
        reach = np.where(missed <= link.max_gap, self._reach * (seen.time - tracks.time), -1)
        off = np.abs(points - _complex(expected).take(rows))
        speed = np.abs(points - _complex(self._state).take(rows))
        weight = self._bedload.distance_weight
        costs = (weight * off + (1 - weight) * speed) / radius
        costs[(self._kinds.take(rows) != kinds.take(columns)) | (moved > reach.take(rows))] = np.inf
        # A track unseen for a while may only take what is very near its place: anything else is
        # more likely a neighbour that has just come into view.
        death = np.where(missed > 0, self._bedload.regain, 2.0)
        if link.assignment == "optimal":
            costs, death = costs**2, death**2
        starts = np.searchsorted(rows, np.arange(len(expected) + 1)).astype(np.int32)
        return SOLVERS[link.assignment](
            starts, columns, costs.astype(np.float32), death, np.zeros(len(kinds))
        )

    def _terms(self, seen: Observations, near: np.ndarray, matched: np.ndarray) -> np.ndarray:
        """Eq. 4. Of the sum in eq. 1 only the nearest peak counts, since the rest vanish."""
        bedload, count = self._bedload, len(seen.points)
        terms = np.zeros((len(near), 3, 4))
        terms[:, :2, :2], terms[:, 2, :2], terms[:, :, 2] = (
            near.reshape(-1, 2, 2),
            near[:, :2],
            _ABSENT,
        )
        with np.errstate(divide="ignore"):
            gains = np.maximum(np.log(bedload.weights), _ABSENT)
        for term, variance in enumerate((bedload.position_variance, bedload.velocity_variance)):
            terms[matched, term, 2:] = (
                gains[term] - math.log(2 * math.pi * variance),
                0.5 / variance,
            )
        scores = seen.found.get("score")
        if scores is None or gains[2] == _ABSENT:
            return terms
        hints, decay = seen.hints, bedload.confidence_decay
        gain = gains[2] - math.log((scores.sum() + hints[:, 2].sum()) * 2 * math.pi / decay**2)
        terms[matched, 2, 2], terms[matched, 2, 3] = gain + np.log(scores[matched]), decay
        if len(near) == count or len(hints) == 0:
            return terms
        radius, limit = self._settings.beads.transparent_diameter / 2, self._settings.limits.pairs
        rows, columns = pairs_within(self._backend, near[count:], radius, hints, limit)
        order = np.argsort(
            -np.hypot(*(near[count + rows, :2] - hints[columns, :2]).T), kind="stable"
        )
        rows, peaks = count + rows[order], hints[columns[order]]
        terms[rows, 2] = np.column_stack(
            [peaks[:, :2], gain + np.log(peaks[:, 2]), np.full(len(rows), decay)]
        )
        return terms
