"""What it costs a track to go unseen and a point to start a track, learned by counting."""

import math

import numpy as np

from ..compiled import jit, lean

_AGES = _MISSES = 3
_EXPIRED = _AGES * _MISSES  # the group of tracks that frames with no points have outlasted
_FORGETTING = 0.99


class Odds:
    def __init__(self) -> None:
        self._tally = np.zeros((_EXPIRED + 1, 2))  # missed and seen
        self._prior = 10 * np.array([[0.1, 0.9], [0.5, 0.5], [0.7, 0.3]] * _AGES + [[1, 0]])
        self._births = self._points = 0.0

    @staticmethod
    def groups(hits: np.ndarray, missed: np.ndarray, max_gap: int) -> np.ndarray:
        """Young tracks are often clutter, and tracks already missed are often gone."""
        return _groups(hits, missed, max_gap)

    def death_costs(self, groups: np.ndarray) -> np.ndarray:
        """Minus the log odds of a miss, so that a pair costs its negative log density alone."""
        missed, seen = (self._tally + self._prior).T
        costs = np.log(np.clip(seen / missed, 0.05, 200))
        costs[_EXPIRED] = -np.inf
        return costs.take(groups)

    def birth_cost(self, volume_per_point: float) -> float:
        return -math.log((self._births + 0.5) / (self._points + 10) / volume_per_point)

    def count(self, groups: np.ndarray, matches: np.ndarray, points: int) -> int:
        """Learn from one frame's matches, and say how many there were."""
        self._tally *= _FORGETTING
        linked = _tally(groups, matches, self._tally)
        self._births = _FORGETTING * self._births + points - linked
        self._points = _FORGETTING * self._points + points
        return linked


@jit
def _groups(hits: np.ndarray, missed: np.ndarray, max_gap: int) -> np.ndarray:
    groups = np.empty(len(hits), np.int64)
    for track in range(len(hits)):
        group = (min(hits[track], _AGES) - 1) * _MISSES + min(missed[track], _MISSES - 1)
        groups[track] = group if missed[track] <= max_gap else _EXPIRED
    return groups


@lean
def _tally(groups: np.ndarray, matches: np.ndarray, tally: np.ndarray) -> int:
    linked = 0
    for track in range(len(groups)):
        tally[groups[track], int(matches[track] >= 0)] += 1
        linked += matches[track] >= 0
    return linked
