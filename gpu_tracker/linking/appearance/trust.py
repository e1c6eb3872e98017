"""The weight of a dissimilarity on this material, learned from confident kinematic links."""

import numpy as np

from ...config.sections.linking import Appearance
from ...support.resumable import Resumable
from .measures import fit_likelihood, log_likelihood, log_odds

_KEPT, _FEWEST, _REFIT = 512, 40, 32  # examples
_USELESS, _PERFECT = 0.75, 0.98  # the chance that a true pair looks more alike than a false one
_ODD = 0.05  # the share of true pairs that look like strangers, as after a collision


class Trust(Resumable):
    KEPT = "_examples", "_count", "_fitted_at", "_likelihoods", "weight"

    def __init__(self, settings: Appearance) -> None:
        self._measure = settings.measure
        self._examples, self._count, self._fitted_at = np.zeros((2, _KEPT)), 0, 0
        self._likelihoods = np.array(settings.likelihoods())
        fitted = settings.likelihoods() != Appearance.model_fields[settings.measure].default
        self.weight = self._earned() if fitted else 0.0

    @property
    def is_useless(self) -> bool:
        return self._fitted_at >= _KEPT // 2 and self.weight < 0.5

    def learn(self, same: np.ndarray, different: np.ndarray) -> None:
        self._examples[:, (self._count + np.arange(len(same))) % _KEPT] = same, different
        self._count += len(same)
        if self._count < max(_FEWEST, self._fitted_at + _REFIT):
            return
        self._fitted_at, (same, different) = self._count, self._examples[:, : self._count]
        self._likelihoods = np.array(
            [fit_likelihood(self._measure, each) for each in (same, different)]
        )
        self.weight = _weight(np.searchsorted(np.sort(same), different).mean() / len(same))

    def _earned(self) -> float:
        """By the likelihoods alone."""
        distances = np.geomspace(1e-3, 3 * self._likelihoods[1, 0], 400)
        same, different = (
            np.exp(log_likelihood(self._measure, distances, *each)) * distances
            for each in self._likelihoods
        )
        return _weight(np.cumsum(same) @ different / (same.sum() * different.sum() or 1))

    def costs(self, distances: np.ndarray) -> np.ndarray:
        """The term of eq. 6, less what the same look would cost as a new particle."""
        odds = np.exp(log_odds(self._measure, self._likelihoods, distances))
        return -np.log(_ODD + (1 - _ODD) * odds)


def _weight(told_apart: float) -> float:
    return float(np.interp(told_apart, (_USELESS, _PERFECT), (0, 1)))
