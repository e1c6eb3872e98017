"""What it costs a track to go unseen and a point to start a track, learned by counting."""

import math

import numpy as np

_AGES = _MISSES = 3
_FORGETTING = 0.99


class Odds:
    def __init__(self) -> None:
        self._seen = np.zeros(_AGES * _MISSES)
        self._offered = np.zeros(_AGES * _MISSES)
        self._prior = np.tile([0.9, 0.5, 0.3], _AGES)
        self._births = self._points = 0.0

    @staticmethod
    def groups(hits: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """Young tracks are often clutter, and tracks already missed are often gone."""
        return (np.minimum(hits, _AGES) - 1) * _MISSES + np.minimum(missed, _MISSES - 1)

    def death_costs(self, groups: np.ndarray) -> np.ndarray:
        """Minus the log odds of a miss, so that a pair costs its negative log density alone."""
        chance = np.clip((self._seen + 10 * self._prior) / (self._offered + 10), 0.05, 0.995)
        return np.log(chance / (1 - chance))[groups]

    def birth_cost(self, volume_per_point: float) -> float:
        return -math.log((self._births + 0.5) / (self._points + 10) / volume_per_point)

    def count(self, groups: np.ndarray, seen: np.ndarray, points: int) -> None:
        size = len(self._seen)
        self._offered = _FORGETTING * self._offered + np.bincount(groups, minlength=size)
        self._seen = _FORGETTING * self._seen + np.bincount(groups, seen, size)
        self._births = _FORGETTING * self._births + points - np.count_nonzero(seen)
        self._points = _FORGETTING * self._points + points
