"""Connection, merging and fusion as in the kiln paper's section IV-B, with nothing added.

A merged tracklet keeps both rows of a frame, and lies at their midpoint.
"""

import math
from functools import partial

import numpy as np

from ..config.sections.stitching import Stitch
from .neighbours import by_dual_neighbours
from .texture import Evidence
from .tracklets import Points, is_sound, midpoints, turns

_REACH = 2  # detections that the connected part takes in on each side


class PaperJoiner:
    def __init__(
        self, points: Points, kinds: np.ndarray, settings: Stitch, evidence: Evidence | None
    ) -> None:
        self._points, self._kinds = points, kinds
        self._settings, self._evidence = settings, evidence
        self._known: dict[tuple[int, ...], float] = {}

    def joined(self, tracklets: list[np.ndarray]) -> list[np.ndarray]:
        for timed in True, False:
            tracklets = by_dual_neighbours(tracklets, partial(self._pairs, timed), np.union1d)
        return tracklets

    def _pairs(self, timed: bool, tracklets: list[np.ndarray]) -> list[tuple[float, int, int]]:
        """Those that eq. 3 allows. Without `timed` they are for fusion, and overlap by any time."""
        paths, settings, pairs = (
            [midpoints(self._points, rows) for rows in tracklets],
            self._settings,
            [],
        )
        starts, ends = (np.array([path.frame[at] for path in paths]) for at in (0, -1))
        heads, order = np.array([path.xy[0] for path in paths]), np.argsort(starts, kind="stable")
        for place, one in enumerate(order.tolist()):
            latest = ends[one] + (settings.max_gap - 1 if timed else 0)
            later = order[place + 1 : np.searchsorted(starts[order], latest, "right")]
            for other in later[self._may_follow(paths[one], starts[later], heads[later])].tolist():
                rows = tracklets[one], tracklets[other]
                key = timed, rows[0][0], len(rows[0]), rows[1][0], len(rows[1])
                if key not in self._known and self._kinds[rows[0][0]] == self._kinds[rows[1][0]]:
                    self._known[key] = self._cost(*rows, paths[one], paths[other], timed)
                if self._known.get(key, math.inf) < math.inf:
                    pairs.append((self._known[key], one, other))
        return pairs

    def _may_follow(self, path: Points, starts: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """A quick look at many: no outlier where the gap begins, or near where they overlap."""
        settings, gaps = self._settings, starts - path.frame[-1]
        before = (path.xy[-1] - path.xy[-2]) @ (1, 1j) / (path.frame[-1] - path.frame[-2])
        across = (heads - path.xy[-1]) @ (1, 1j) / np.maximum(gaps, 1)
        is_smooth = np.abs(np.angle(across * before.conjugate(), deg=True)) <= settings.max_turn
        is_smooth |= np.abs(across - before) <= settings.max_jerk
        at = np.searchsorted(path.frame, starts).clip(max=len(path.frame) - 1)
        is_near = np.hypot(*(heads - path.xy[at]).T) <= settings.radius
        return np.where(gaps > 0, is_smooth, is_near | (path.frame[at] != starts))

    def _cost(
        self, rows: np.ndarray, others: np.ndarray, one: Points, other: Points, timed: bool
    ) -> float:
        """Eq. 4, or infinity for two that are no possible pair."""
        settings, gap = self._settings, other.frame[0] - one.frame[-1]
        shared, here, there = np.intersect1d(one.frame, other.frame, return_indices=True)
        apart = np.hypot(*(one.xy[here] - other.xy[there]).T).max(initial=0)
        is_timely = len(shared) < settings.max_overlap if timed else True
        if not is_timely or apart > settings.radius or not (gap > 0 or len(shared)):
            return math.inf
        whole = midpoints(self._points, np.union1d(rows, others))
        joint = (one.frame[-1], other.frame[0]) if gap > 0 else shared[[0, -1]]
        first, last = np.searchsorted(whole.frame, joint)
        frames, xy, z = (each[max(first - _REACH, 0) : last + _REACH + 1] for each in whole)
        angles, changes = turns(frames, xy)
        if ((angles > settings.max_turn) & (changes > settings.max_jerk)).any():
            return math.inf
        climbs = np.abs(np.diff(z[np.isfinite(z)]))
        if climbs.max(initial=0) > settings.max_climb or not is_sound(frames, xy, settings):
            return math.inf
        rates = climbs / np.diff(frames[np.isfinite(z)])
        a, b, c, d, e, f = settings.weights
        cost = a * angles.mean() + b * changes.mean() + c * (rates.mean() if len(rates) else 0)
        if timed:
            cost += d * max(gap, 0) + e * len(shared)
        if f and self._evidence:
            span = whole.frame[0], whole.frame[-1]
            cost += f / max(
                self._evidence.energy(one.xy[-1], other.xy[0], *span, settings.window), 1
            )
        return float(cost)
