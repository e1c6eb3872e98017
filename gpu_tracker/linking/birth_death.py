"""What it costs a track to go unseen and a point to start a track, learned by counting.

Both depend on the place. Where there is a flow, tracks start within a step of the upstream edge
and end within a step of the downstream one, so those two zones are counted apart.
"""

import math

import numpy as np

from ..support.compiled import inline, jit, jit_no_alloc
from ..support.resumable import Resumable

_AGES = _MISSES = 3
_LEAVING = _AGES * _MISSES  # the group of tracks that are due past the downstream edge
_EXPIRED = _LEAVING + 1  # and of those that frames with no points have outlasted
_FORGETTING = 0.99
_STEP_MARGIN = 1.15
_PRIOR = 10 * np.array([[0.1, 0.9], [0.5, 0.5], [0.7, 0.3]] * _AGES + [[0.3, 0.7]])


class BirthDeathModel(Resumable):
    KEPT = "_tally", "_births", "_points", "_ends"

    def __init__(self) -> None:
        self._tally = np.zeros((_EXPIRED + 1, 2))  # missed and seen
        self._births, self._points = np.zeros(2), 0.0  # inside, and where particles enter
        self._ends = np.full((2, 3), np.nan)  # the points seen farthest upstream and downstream

    def place(
        self, points: np.ndarray, tracks: int, expected: np.ndarray | None, flow: np.ndarray
    ) -> None:
        """Find the entering points and leaving tracks. With no flow, nothing is `expected`."""
        self._entering, self.leaving = np.zeros(len(points), bool), np.zeros(tracks, bool)
        self._entry_share = 1.0
        if expected is not None:
            steps = _place(points, expected, flow, self._ends, self._entering, self.leaving)
            self._entry_share = min(_STEP_MARGIN / max(steps, 1e-9), 1.0)

    def groups(self, hits: np.ndarray, missed: np.ndarray, max_gap: int) -> np.ndarray:
        """Young tracks are often clutter, and tracks already missed are often gone."""
        return _groups(hits, missed, self.leaving, max_gap)

    def death_costs(self, groups: np.ndarray) -> np.ndarray:
        """Minus the log odds of a miss, so that a pair costs its negative log density alone."""
        return _death_costs(self._tally, groups)

    def birth_costs(self, volume_per_point: float) -> np.ndarray:
        rate = 1 / (self._points + 10) / volume_per_point
        inside, entry = ((births + 0.5) * rate for births in self._births.tolist())
        return np.where(
            self._entering, -math.log(inside + entry / self._entry_share), -math.log(inside)
        )

    def count(self, groups: np.ndarray, matches: np.ndarray) -> int:
        """Learn from one frame's matches, and say how many there were."""
        self._points = _FORGETTING * self._points + len(self._entering)
        return _tally(groups, matches, self._entering, self._tally, self._births)


@jit_no_alloc
def _place(
    points: np.ndarray,
    expected: np.ndarray,
    flow: np.ndarray,
    ends: np.ndarray,
    entering: np.ndarray,
    leaving: np.ndarray,
) -> float:
    """Moves the `ends` out to these points, and gives the steps between them."""
    low, high = _along(ends, 0, flow), _along(ends, 1, flow)
    if low > high:  # the flow has turned round
        low, high = high, low
        for axis in range(3):
            ends[0, axis], ends[1, axis] = ends[1, axis], ends[0, axis]
    known = high
    for point in range(len(points)):
        along = _along(points, point, flow)
        for axis in range(3 * (not along >= low)):
            ends[0, axis], low = points[point, axis], along
        for axis in range(3 * (not along <= high)):
            ends[1, axis], high = points[point, axis], along
    for point in range(len(points)):
        entering[point] = _along(points, point, flow) < low + _STEP_MARGIN
    # While the first particles are still crossing the view, its end is not yet known.
    for track in range(len(expected) * (high <= known + 0.5)):
        leaving[track] = _along(expected, track, flow) > high - 0.1
    return high - low


@inline
def _along(places: np.ndarray, row: int, flow: np.ndarray) -> float:
    """In steps of the flow."""
    squared = flow[0] ** 2 + flow[1] ** 2 + flow[2] ** 2
    return (
        places[row, 0] * flow[0] + places[row, 1] * flow[1] + places[row, 2] * flow[2]
    ) / squared


@jit
def _death_costs(tally: np.ndarray, groups: np.ndarray) -> np.ndarray:
    by_group, costs = np.empty(_EXPIRED + 1), np.empty(len(groups))
    for group in range(_EXPIRED):
        odds = (tally[group, 1] + _PRIOR[group, 1]) / (tally[group, 0] + _PRIOR[group, 0])
        by_group[group] = math.log(min(max(odds, 0.05), 200))
    by_group[_EXPIRED] = -np.inf
    for track in range(len(groups)):
        costs[track] = by_group[np.uint64(groups[track])]
    return costs


@jit
def _groups(hits: np.ndarray, missed: np.ndarray, leaving: np.ndarray, max_gap: int) -> np.ndarray:
    groups = np.empty(len(hits), np.int64)
    for track in range(len(hits)):
        group = (min(hits[track], _AGES) - 1) * _MISSES + min(missed[track], _MISSES - 1)
        groups[track] = (
            _EXPIRED if missed[track] > max_gap else _LEAVING if leaving[track] else group
        )
    return groups


@jit_no_alloc
def _tally(
    groups: np.ndarray,
    matches: np.ndarray,
    entering: np.ndarray,
    tally: np.ndarray,
    births: np.ndarray,
) -> int:
    linked = entered = arrived = 0
    for group in range(len(tally)):
        tally[group, 0], tally[group, 1] = (
            _FORGETTING * tally[group, 0],
            _FORGETTING * tally[group, 1],
        )
    for point in range(len(entering)):
        arrived += entering[point]
    for track in range(len(groups)):
        seen = matches[track] >= 0
        tally[groups[track], int(seen)] += 1
        linked += seen
        entered += seen and entering[matches[track]]
    births[0] = _FORGETTING * births[0] + (len(entering) - arrived) - (linked - entered)
    births[1] = _FORGETTING * births[1] + arrived - entered
    return linked
