"""A particle filter whose weights are the product of the cues' likelihoods (Taşcı and Çelebi).

Beyond the paper, each cue's noise and bias are learned, the cues and the prediction vote, and the
samples are drawn towards the cues.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..backend import pick_backend
from ..compiled import jit
from ..config import Settings
from ..errors import InputError
from ..linking.particle_filter import Models, ParticleFilter
from ..specs.particle_filter import NEAR_POSITION
from ..support.resumable import Resumable
from .agreement import PAIR_VALUES, weighed


class Fused(NamedTuple):
    """One value a target, NaN until its first cue."""

    x: np.ndarray
    y: np.ndarray
    vx: np.ndarray
    vy: np.ndarray
    trust: np.ndarray
    """(targets, cues): 1 at full weight, near 0 if outvoted, 0 if missing."""


class CueFilter(Resumable):
    KEPT = "_state", "_before", "_widening", "_pairs", "_frame", "_filter"

    def __init__(
        self,
        noises: Sequence[float],
        targets: int,
        settings: Settings,
        drifts: Sequence[float] | None = None,
        reference: int = -1,
    ) -> None:
        """Each cue has a standard deviation of its noise, and perhaps of a slow error, its drift.

        Biases count from the `reference` cue, if there is one.
        """
        if not (noises and targets > 0 and all(0 < sigma < np.inf for sigma in noises)):
            raise InputError("fusion needs a target and a cue, and each cue a positive noise")
        self._variances, cues = np.square(noises, dtype=float), len(noises)
        self._settings, push = settings.fusion, settings.fusion.acceleration
        # A product of Gaussians is one Gaussian, so the filter has one term for all the cues.
        self._filter = ParticleFilter(
            pick_backend(settings.run.backend), settings.filter, settings.run.seed, [NEAR_POSITION],
            (push, push, 2 * push, 2 * push), floor=0.0, guided=self._settings.outvote,
        )  # fmt: skip
        self._state, self._frame = np.full((targets, 4), np.nan), 0
        self._before = np.full((targets, 2, cues, 2), np.nan)
        self._widening, self._ids = np.ones((targets, cues)), np.arange(targets)
        self._leanings, self._reference = np.square(drifts or [0.0] * cues), reference
        self._pairs = np.zeros((targets, cues, cues, PAIR_VALUES))

    def restart(self, target: int) -> None:
        self._state[target], self._before[target], self._widening[target] = np.nan, np.nan, 1

    def predicted(self, elapsed: float = 1.0) -> np.ndarray:
        state = self._state  # which a step on another thread replaces, and never changes
        return state[:, :2] + elapsed * state[:, 2:]

    def fuse(self, places: np.ndarray, expected: np.ndarray, elapsed: float) -> Fused:
        push, outvote = self._settings.acceleration * elapsed, self._settings.outvote
        if outvote:
            learned = self._leanings, self._reference, self._before, self._widening, self._pairs
            places, variances = weighed(places, expected, push, self._variances, *learned)
        else:
            variances = self._variances * self._widening
        sources, near, terms = _product(places, variances, expected, self._state, push, elapsed)
        models = _models(push, elapsed, outvote)
        estimates = self._filter.step(self._frame, models, sources, self._ids, near, terms)
        self._state, trust = _moved(places, self._widening, expected, self._state, *estimates[:2])
        self._frame += 1
        x, y, vx, vy = self._state.T.copy()
        return Fused(x, y, vx, vy, trust)


@lru_cache(16)
def _models(push: float, elapsed: float, guided: bool) -> np.ndarray:
    """A push moves both place and velocity, but a guided filter draws the place on its own."""
    tied = np.diag([0.6, 0.6, 0.8, 0.8]) + 0.8 * np.eye(4, k=2)
    noise = np.diag([0.6, 0.6, 1, 1]) if guided else tied
    move = np.eye(4) + elapsed * np.eye(4, k=2)
    return Models(move[None], push * noise[None], np.ones((1, 1))).packed()


@jit
def _product(
    places: np.ndarray,
    variances: np.ndarray,
    expected: np.ndarray,
    state: np.ndarray,
    push: float,
    elapsed: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The filter's sources, rough states and terms."""
    sources, near = np.empty(len(places), np.int32), np.zeros((len(places), 4))
    terms = np.zeros((len(places), 1, 4))
    for target in range(len(places)):
        total, own, off = 0.0, near[target], 0.0
        for cue in range(places.shape[1]):
            if not np.isnan(places[target, cue, 0]):
                total += 1 / variances[target, cue]
                for axis in range(2):
                    own[axis] += places[target, cue, axis] / variances[target, cue]
        for axis in range(2):
            meant = own[axis] / total if total else expected[target, axis]
            speed, off = (
                (meant - state[target, axis]) / elapsed,
                off + (meant - expected[target, axis]) ** 2,
            )
            own[axis] = terms[target, 0, axis] = 0 if np.isnan(meant) else meant
            own[2 + axis] = 0 if np.isnan(speed) else speed
        terms[target, 0, 3] = max(total / 2, 1e-12)
        # Samples cannot reach cues that lie far outside their cloud, so there it starts afresh.
        sources[target] = target if off**0.5 <= 4 * (push + max(total, 1e-300) ** -0.5) else -1
    return sources, near, terms


@jit
def _moved(
    places: np.ndarray,
    widening: np.ndarray,
    expected: np.ndarray,
    before: np.ndarray,
    position: np.ndarray,
    velocity: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """With no cue the heaviest samples are no better than the rest, so the target just coasts."""
    state, trust = np.empty(before.shape), np.zeros(widening.shape)
    for target in range(len(places)):
        seen = False
        for cue in range(places.shape[1]):
            if not np.isnan(places[target, cue, 0]):
                trust[target, cue], seen = 1 / widening[target, cue], True
        for axis in range(2):
            state[target, axis] = position[target, axis] if seen else expected[target, axis]
            state[target, 2 + axis] = (
                velocity[target, axis] if seen else 0.9 * before[target, 2 + axis]
            )
    return state, trust
