"""Connection, merging and fusion of tracklets whose parabolas meet."""

import math
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ..compiled import jit
from ..compiled.robust import ranked
from ..config.sections.stitching import Stitch
from .curves import meetings
from .neighbours import by_dual_neighbours
from .texture import Evidence
from .tracklets import Points, turns, united

_END = 7  # detections from which an end's depth is taken
_NOISE_ENERGY = 1e4  # our unit of texture, in which the paper's term only breaks ties
_MISS = 2.0  # the cost of a pixel between two curves


class Joiner:
    def __init__(
        self, points: Points, kinds: np.ndarray, settings: Stitch, evidence: Evidence | None
    ) -> None:
        self._points, self._kinds = points, kinds
        self._settings, self._evidence = settings, evidence

    def joined(self, tracklets: list[np.ndarray]) -> list[np.ndarray]:
        unite = partial(united, self._points.frame)
        connected = by_dual_neighbours(tracklets, self._successions, unite)
        return by_dual_neighbours(connected, self._duplicates, unite)

    def _successions(self, tracklets: list[np.ndarray]) -> list[tuple[float, int, int]]:
        settings = self._settings
        gaps = 2 - settings.max_overlap, settings.max_gap
        pairs = [
            (self._cost(tracklets[one], tracklets[other], timed=True) + _MISS * miss, one, other)
            for one, other, miss in meetings(tracklets, self._points, gaps, settings.radius)
        ]
        return [pair for pair in pairs if math.isfinite(pair[0])]

    def _duplicates(self, tracklets: list[np.ndarray]) -> list[tuple[float, int, int]]:
        """Pairs that stay together for as long as both exist, which is most of the shorter one."""
        (frame, xy, _), radius = self._points, self._settings.radius
        rows, owner = (
            np.concatenate(tracklets),
            np.repeat(np.arange(len(tracklets)), list(map(len, tracklets))),
        )
        near = KDTree(np.column_stack([xy[rows], 2 * radius * frame[rows]])).query_pairs(
            radius, output_type="ndarray"
        )
        pairs = []
        for (one, other), count in zip(
            *np.unique(np.sort(owner[near]), axis=0, return_counts=True), strict=True
        ):
            longer, shorter = sorted((one, other), key=lambda index: -len(tracklets[index]))
            if count >= 0.8 * len(tracklets[shorter]):
                pairs.append(
                    (
                        self._cost(tracklets[longer], tracklets[shorter], timed=False),
                        longer,
                        shorter,
                    )
                )
        return [pair for pair in pairs if math.isfinite(pair[0])]

    def _cost(self, one: np.ndarray, other: np.ndarray, timed: bool) -> float:
        """Eq. 4 over the connected part, or infinity if that part is no plausible flight."""
        (frame, xy, z), settings = self._points, self._settings
        if self._kinds[one[0]] != self._kinds[other[0]]:
            return math.inf
        limits = float(settings.max_turn), float(settings.max_jerk)
        angle, change, climb, overlap, first, last = _junction(frame, xy, z, one, other, *limits)
        if math.isinf(angle) or climb > settings.max_climb:
            return math.inf
        a, b, c, d, e, f = settings.weights
        cost = a * angle + b * change + c * climb / (last - first)
        if timed:
            cost += d * max(frame[other[0]] - frame[one[-1]], 0) + e * overlap
        if f and self._evidence:
            ends = xy[one[-1]], xy[other[0]], first, last
            cost += f / max(self._evidence.energy(*ends, settings.window), 1) / _NOISE_ENERGY
        return float(cost)


@jit
def _junction(
    frame: np.ndarray,
    xy: np.ndarray,
    z: np.ndarray,
    one: np.ndarray,
    other: np.ndarray,
    max_turn: float,
    max_jerk: float,
) -> tuple[float, float, float, int, int, int]:
    """The mean turn and jerk, the climb, the frames that both have, and the part's two ends.

    The part takes in two more detections on each side. With an outlier its turn is infinite.
    """
    start, end = frame[other[0]], min(frame[one[-1]], frame[other[-1]])
    rows, low, high, earlier = united(frame, one, other), 0, 0, 0
    for row in rows:
        low, high = low + (frame[row] < min(start, end)), high + (frame[row] < max(start, end))
    part = rows[max(low - 2, 0) : high + 3]
    frames, places = np.empty(len(part), frame.dtype), np.empty((len(part), 2))
    for at, row in enumerate(part):
        frames[at], places[at, 0], places[at, 1] = frame[row], xy[row, 0], xy[row, 1]
    angles, changes = turns(frames, places)
    angle, change = 0.0 if len(angles) else math.inf, 0.0
    for at in range(len(angles)):
        outlier = angles[at] > max_turn and changes[at] > max_jerk
        angle += math.inf if outlier else angles[at] / len(angles)
        change += changes[at] / len(angles)
    for row in one:
        earlier += frame[row] <= max(start, end)
    climb = abs(_depth(z, one[max(earlier - _END, 0) : earlier]) - _depth(z, other[:_END]))
    overlap = len(one) + len(other) - len(rows)
    return angle, change, 0.0 if math.isnan(climb) else climb, overlap, frames[0], frames[-1]


@jit
def _depth(z: np.ndarray, rows: np.ndarray) -> float:
    """The median of those that are known, or NaN."""
    known, count = np.empty(len(rows)), 0
    for row in rows:
        known[count] = z[row]
        count += math.isfinite(z[row])
    return (ranked(known[:count], (count - 1) // 2) + ranked(known[:count], count // 2)) / 2
