"""A particle filter whose weights are the product of the cues' likelihoods (Taşcı and Çelebi).

Beyond the paper, each cue's noise and bias are learned, the cues and the prediction vote, and the
samples are drawn towards the cues.
"""

import os
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..backend import pick_backend
from ..compiled import jit
from ..config import Settings, load_settings
from ..errors import InputError, suggestion
from ..linking.particle_filter import Models, ParticleFilter
from ..specs.particle_filter import NEAR_POSITION
from ..support.exclusive import Exclusive, exclusive
from ..support.resumable import State
from .agreement import PAIR_VALUES, weighed

_KEPT = "state", "before", "widening", "pairs", "frame"


class Fused(NamedTuple):
    """One value a target, NaN until its first cue."""

    x: np.ndarray
    y: np.ndarray
    vx: np.ndarray
    vy: np.ndarray
    trust: np.ndarray
    """(targets, cues): 1 if taken at its word, near 0 if outvoted, 0 if missing."""


class Fusion(Exclusive):
    """Fuses named cues, given with the standard deviation of each. The preset is hand."""

    def __init__(
        self,
        cues: Mapping[str, float],
        targets: int = 1,
        *,
        config: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | Settings | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        chosen = (
            settings
            if isinstance(settings, Settings)
            else load_settings("hand", config, settings, **options)
        )
        self._names, self._variances = list(cues), np.square(list(cues.values()), dtype=float)
        if not (cues and targets > 0 and all(0 < sigma < np.inf for sigma in cues.values())):
            raise InputError("fusion needs a target and a cue, and each cue a positive noise")
        self._settings, push = chosen.fusion, chosen.fusion.acceleration
        # A product of Gaussians is one Gaussian, so the filter has one term for all the cues.
        self._filter = ParticleFilter(
            pick_backend(chosen.run.backend), chosen.filter, chosen.run.seed, [NEAR_POSITION],
            (push, push, 2 * push, 2 * push), floor=0.0, guided=self._settings.outvote,
        )  # fmt: skip
        self._state, self._frame = np.full((targets, 4), np.nan), 0
        self._before = np.full((targets, 2, len(cues), 2), np.nan)
        self._widening, self._ids = np.ones((targets, len(cues))), np.arange(targets)
        self._leanings, self._reference = np.zeros(len(cues)), -1
        self._pairs = np.zeros((targets, len(cues), len(cues), PAIR_VALUES))

    def _kept(self) -> State:
        """For a checkpoint. This class is public, so it is not itself `Resumable`."""
        return {name: getattr(self, f"_{name}") for name in _KEPT} | {
            "filter": self._filter.state()
        }

    def _restore(self, kept: State) -> None:
        for name in _KEPT:
            setattr(self, f"_{name}", kept[name])
        self._filter.restore(kept["filter"])

    def _restart(self, target: int) -> None:
        self._state[target], self._before[target], self._widening[target] = np.nan, np.nan, 1

    def predicted(self, elapsed: float = 1.0) -> np.ndarray:
        state = self._state  # which a step on another thread replaces, and never changes
        return state[:, :2] + elapsed * state[:, 2:]

    @exclusive
    def step(self, cues: Mapping[str, Any], elapsed: float = 1.0) -> Fused:
        """Each cue is (targets, 2) or one (x, y). Left out, None or NaN, it is missing."""
        self._require_whole()
        places = np.full((len(self._state), len(self._names), 2), np.nan)
        for name, given in cues.items():
            if name not in self._names:
                raise InputError(f"unknown cue {name!r}.{suggestion(name, self._names)}")
            if given is not None and np.size(given) != 2 * len(places):
                raise InputError(
                    f"the cue {name!r} needs an x and a y for each of {len(places)} targets"
                )
            if given is not None:
                places[:, self._names.index(name)] = np.reshape(given, (-1, 2))
        places[~np.isfinite(places).all(axis=2)] = np.nan
        return self._fuse(places, self.predicted(elapsed), float(elapsed))

    def _fuse(self, places: np.ndarray, expected: np.ndarray, elapsed: float) -> Fused:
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
