"""A particle filter whose weights are the product of the cues' likelihoods (Taşcı and Çelebi).

Beyond the paper, the cues and the prediction first vote. A cue far from their consensus has its
noise widened, and is trusted again only as it comes back.
"""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..backend import pick_backend
from ..config import Settings, load_settings
from ..errors import InputError, nearest
from ..linking.particle_filter import NEAR_POSITION, Models, ParticleFilter
from ..support.resumable import State

_MOST_CUES = 8
_AGREEMENT = 3.0  # in standard deviations
_LASTING_DISTRUST = 0.6  # how much of a cue's widening lasts a frame


class Fused(NamedTuple):
    """One value a target, NaN until its first cue."""

    x: np.ndarray
    y: np.ndarray
    vx: np.ndarray
    vy: np.ndarray
    trust: np.ndarray
    """(targets, cues): 1 if taken at its word, near 0 if outvoted, 0 if missing."""


class Fusion:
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
        chosen = (
            settings
            if isinstance(settings, Settings)
            else load_settings("hand", config, settings, **options)
        )
        self._names, self._variances = list(cues), np.square(list(cues.values()), dtype=float)
        if not (cues and targets > 0 and all(0 < sigma < np.inf for sigma in cues.values())):
            raise InputError("fusion needs a target and a cue, and each cue a positive noise")
        self._settings, push = chosen.fusion, chosen.fusion.acceleration
        kinds = [NEAR_POSITION] * min(len(cues), _MOST_CUES)
        backend, spread = pick_backend(chosen.run.backend), (push, push, 2 * push, 2 * push)
        self._filter = ParticleFilter(
            backend, chosen.filter, chosen.run.seed, kinds, spread, floor=0.0
        )
        self._state, self._frame = np.full((targets, 4), np.nan), 0
        self._before: np.ndarray = np.full((targets, len(cues), 2), np.nan)
        self._widening = np.ones((targets, len(cues)))

    def _kept(self) -> State:
        """For a checkpoint. This class is public, so it is not itself `Resumable`."""
        own = {"state": self._state, "before": self._before, "widening": self._widening}
        return own | {"frame": self._frame, "filter": self._filter.state()}

    def _restore(self, kept: State) -> None:
        self._state, self._before, self._widening = kept["state"], kept["before"], kept["widening"]
        self._frame = kept["frame"]
        self._filter.restore(kept["filter"])

    def predicted(self, elapsed: float = 1.0) -> np.ndarray:
        return self._state[:, :2] + elapsed * self._state[:, 2:]

    def step(self, cues: Mapping[str, Any], elapsed: float = 1.0) -> Fused:
        """Each cue is (targets, 2) or one (x, y). Left out, None or NaN, it is missing."""
        places, expected = self._gathered(cues), self.predicted(elapsed)
        present = np.isfinite(places).all(axis=2)
        places[~present] = 0
        push = self._settings.acceleration * elapsed
        if self._settings.outvote:
            self._vote(places, present, expected, push)
        trust = present / self._widening
        precision = trust / self._variances
        total, seen = precision.sum(axis=1, keepdims=True), present.any(axis=1)
        meant = np.where(
            seen[:, None],
            (places * precision[..., None]).sum(axis=1) / np.maximum(total, 1e-300),
            expected,
        )

        # Samples cannot reach cues that lie far outside their cloud, so there the cloud
        # starts afresh.
        afresh = ~(
            np.hypot(*(meant - expected).T) <= 4 * (push + np.maximum(total[:, 0], 1e-300) ** -0.5)
        )
        near = np.hstack([meant, (meant - self._state[:, :2]) / elapsed])
        near[np.isnan(near)] = 0
        terms = np.dstack([places, 0 * precision, precision / 2])
        if len(self._names) > _MOST_CUES:  # a product of Gaussians is one Gaussian
            terms = np.hstack([near[:, :2], 0 * total, total / 2])[:, None]
        ids = np.arange(len(near))
        move = np.eye(4) + elapsed * np.eye(4, k=2)
        noise = push * np.array(
            [[0.6, 0, 0.8, 0], [0, 0.6, 0, 0.8], [0, 0, 0.8, 0], [0, 0, 0, 0.8]]
        )
        models = Models(move[None], noise[None], np.ones((1, 1)))
        estimates = self._filter.step(
            self._frame, models.packed(), np.where(afresh, -1, ids), ids, near, terms
        )

        # With no cue the heaviest samples are no better than the rest, so the target just coasts.
        coasting = np.hstack([expected, 0.9 * self._state[:, 2:]])
        self._state = np.where(seen[:, None], np.hstack(estimates[:2]), coasting)
        self._frame += 1
        x, y, vx, vy = self._state.T.copy()
        return Fused(x, y, vx, vy, trust)

    def _gathered(self, cues: Mapping[str, Any]) -> np.ndarray:
        places = np.full((len(self._state), len(self._names), 2), np.nan)
        for name, given in cues.items():
            if name not in self._names:
                raise InputError(
                    f"unknown cue {name!r}. Did you mean {nearest(name, self._names)!r}?"
                )
            if given is not None and np.size(given) != 2 * len(places):
                raise InputError(
                    f"the cue {name!r} needs an x and a y for each of {len(places)} targets"
                )
            if given is not None:
                places[:, self._names.index(name)] = np.reshape(given, (-1, 2))
        return places

    def _vote(
        self, places: np.ndarray, present: np.ndarray, expected: np.ndarray, push: float
    ) -> None:
        # The prediction has less than one vote, and so has a noisy or a distrusted cue.
        voters = np.concatenate([places, expected[:, None]], axis=1)
        voters[np.isnan(voters)] = 0
        worth = (self._variances.min() / self._variances / self._widening) ** 0.25
        # A cue that repeats itself to the digit is more likely stuck than right.
        worth *= np.where((places == self._before).all(axis=2), 0.1, 1)
        self._before = places
        votes = np.column_stack([present * worth, 0.5 * np.isfinite(expected[:, 0])])
        variances = np.append(self._variances, push**2)
        squared = np.square(voters[:, :-1, None] - voters[:, None]).sum(axis=3)
        apart = squared / (variances[:-1, None] + variances)
        # Measured by the voter's own noise, or a vague cue would seem to agree with everyone.
        doubt = squared / (variances + variances.min()) / _AGREEMENT**2
        support = (votes[:, None] / (1 + doubt**2)).sum(axis=2) * present
        from_leader = apart[np.arange(len(apart)), support.argmax(axis=1), :-1]
        widening = 1 + (2 * from_leader / _AGREEMENT**2) ** 3
        lasting = np.minimum(np.maximum(widening, self._widening**_LASTING_DISTRUST), 1e6)
        self._widening = np.where(present, lasting, self._widening)
