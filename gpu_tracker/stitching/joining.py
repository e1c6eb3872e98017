"""Connection, merging and fusion by dual nearest neighbours."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..config.kiln import Stitch
from .curves import meetings
from .texture import Evidence
from .tracklets import Points, outliers, turns

_END = 7  # detections from which an end's depth is taken
_NOISE_ENERGY = 1e4  # our unit of texture, in which the paper's term only breaks ties
_MISS = 2.0  # the cost of a pixel between two curves


class Joiner:
    def __init__(
        self, points: Points, kinds: np.ndarray, settings: Stitch, evidence: Evidence | None
    ) -> None:
        self._points, self._kinds = points, kinds
        self._settings, self._evidence = settings, evidence

    def connect(self, tracklets: list[np.ndarray]) -> list[np.ndarray]:
        return self._until_stable(tracklets, self._successions)

    def fuse(self, tracklets: list[np.ndarray]) -> list[np.ndarray]:
        return self._until_stable(tracklets, self._duplicates)

    def _until_stable(
        self,
        tracklets: list[np.ndarray],
        candidates: Callable[[list[np.ndarray]], list[tuple[float, int, int]]],
    ) -> list[np.ndarray]:
        while len(tracklets) > 1:
            after: dict[int, int] = {}
            before: dict[int, int] = {}
            for _, one, other in sorted(candidates(tracklets)):
                after.setdefault(one, other)
                before.setdefault(other, one)
            joined, used = [], set[int]()
            for one, other in after.items():
                if before[other] == one and not used & {one, other}:
                    used |= {one, other}
                    joined.append(self._united(tracklets[one], tracklets[other]))
            if not joined:
                break
            tracklets = joined + [rows for index, rows in enumerate(tracklets) if index not in used]
        return tracklets

    def _united(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Where both have a detection, the longer tracklet's stays."""
        rows = np.concatenate(sorted((one, other), key=len, reverse=True))
        return rows[np.unique(self._points.frame[rows], return_index=True)[1]]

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
        begins, ends = sorted((frame[other[0]], min(frame[one[-1]], frame[other[-1]])))
        rows = self._united(one, other)
        low, high = np.searchsorted(frame[rows], (begins, ends))
        part = rows[max(low - 2, 0) : high + 3]
        if (
            len(part) < 3
            or self._kinds[one[0]] != self._kinds[other[0]]
            or len(outliers(frame[part], xy[part], settings))
        ):
            return math.inf
        depths = [
            z[end][np.isfinite(z[end])] for end in (one[frame[one] <= ends][-_END:], other[:_END])
        ]
        climb = abs(np.median(depths[0]) - np.median(depths[1])) if all(map(len, depths)) else 0.0
        if climb > settings.max_climb:
            return math.inf
        angle, change = turns(frame[part], xy[part])
        a, b, c, d, e, f = settings.weights
        cost = a * angle.mean() + b * change.mean() + c * climb / (frame[part[-1]] - frame[part[0]])
        if timed:
            cost += d * max(frame[other[0]] - frame[one[-1]], 0) + e * len(
                np.intersect1d(frame[one], frame[other])
            )
        if f and self._evidence:
            ends = xy[one[-1]], xy[other[0]], frame[part[0]], frame[part[-1]]
            cost += f / max(self._evidence.energy(*ends, settings.window), 1) / _NOISE_ENERGY
        return float(cost)
