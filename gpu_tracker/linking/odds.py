"""What it costs a track to go unseen and a point to start a track, learned by counting.

Both depend on the place. Where there is a flow, tracks start within a step of the upstream edge
and end within a step of the downstream one, so those two zones are counted apart.
"""

import math

import numpy as np

from ..compiled import jit, lean
from ..resumable import Resumable

_AGES = _MISSES = 3
_LEAVING = _AGES * _MISSES  # the group of tracks that are due past the downstream edge
_EXPIRED = _LEAVING + 1  # and of those that frames with no points have outlasted
_FORGETTING = 0.99
_STEP_MARGIN = 1.15


class Odds(Resumable):
    KEPT = "_tally", "_births", "_points", "_ends"

    def __init__(self) -> None:
        self._tally = np.zeros((_EXPIRED + 1, 2))  # missed and seen
        self._prior = 10 * np.array(
            [[0.1, 0.9], [0.5, 0.5], [0.7, 0.3]] * _AGES + [[0.3, 0.7], [1, 1]]
        )
        self._births, self._points = np.zeros(2), 0.0  # inside, and where particles enter
        self._ends = np.empty((0, 3))  # the points seen farthest upstream and downstream

    def place(
        self, points: np.ndarray, tracks: int, expected: np.ndarray | None, flow: np.ndarray
    ) -> None:
        """Find the entering points and leaving tracks. With no flow, nothing is `expected`."""
        self._entering, self.leaving = np.zeros(len(points), bool), np.zeros(tracks, bool)
        self._entry_share = 1.0
        if expected is not None:
            unit = flow / (flow @ flow)  # measures in steps of the flow
            along = points @ unit
            ends = np.vstack([points[[along.argmin(), along.argmax()]], self._ends])
            # While the first particles are still crossing the view, its end is not yet known.
            advancing = along.max() > (self._ends @ unit).max(initial=-np.inf) + 0.5
            self._ends = ends[np.argsort(ends @ unit)[[0, -1]]]
            first, last = self._ends @ unit
            self._entering, self.leaving = (
                along < first + _STEP_MARGIN,
                expected @ unit > last - 0.1,
            )
            self.leaving &= not advancing
            self._entry_share = min(_STEP_MARGIN / max(last - first, 1e-9), 1.0)

    def groups(self, hits: np.ndarray, missed: np.ndarray, max_gap: int) -> np.ndarray:
        """Young tracks are often clutter, and tracks already missed are often gone."""
        return _groups(hits, missed, self.leaving, max_gap)

    def death_costs(self, groups: np.ndarray) -> np.ndarray:
        """Minus the log odds of a miss, so that a pair costs its negative log density alone."""
        missed, seen = (self._tally + self._prior).T
        costs = np.log(np.clip(seen / missed, 0.05, 200))
        costs[_EXPIRED] = -np.inf
        return costs.take(groups)

    def birth_costs(self, volume_per_point: float) -> np.ndarray:
        inside, entry = (self._births + 0.5) / (self._points + 10) / volume_per_point
        return np.where(
            self._entering, -math.log(inside + entry / self._entry_share), -math.log(inside)
        )

    def count(self, groups: np.ndarray, matches: np.ndarray) -> int:
        """Learn from one frame's matches, and say how many there were."""
        self._tally *= _FORGETTING
        entering = int(np.count_nonzero(self._entering))
        self._births = _FORGETTING * self._births + (len(self._entering) - entering, entering)
        self._points = _FORGETTING * self._points + len(self._entering)
        return _tally(groups, matches, self._entering, self._tally, self._births)


@jit
def _groups(hits: np.ndarray, missed: np.ndarray, leaving: np.ndarray, max_gap: int) -> np.ndarray:
    groups = np.empty(len(hits), np.int64)
    for track in range(len(hits)):
        group = (min(hits[track], _AGES) - 1) * _MISSES + min(missed[track], _MISSES - 1)
        groups[track] = (
            _EXPIRED if missed[track] > max_gap else _LEAVING if leaving[track] else group
        )
    return groups


@lean
def _tally(
    groups: np.ndarray,
    matches: np.ndarray,
    entering: np.ndarray,
    tally: np.ndarray,
    births: np.ndarray,
) -> int:
    linked = entered = 0
    for track in range(len(groups)):
        seen = matches[track] >= 0
        tally[groups[track], int(seen)] += 1
        linked += seen
        entered += seen and entering[matches[track]]
    births[0] -= linked - entered
    births[1] -= entered
    return linked
