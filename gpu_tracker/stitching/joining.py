"""Connection, merging and fusion by dual nearest neighbours."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..config.kiln import Stitch
from .texture import Evidence
from .tracklets import Points, is_sound, line_through, outliers, turns

_END = 7  # detections from which an end's heading is taken
_DRIFT = 0.25  # how far a heading may be off, as a share of the way flown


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
        """Each end is flown on, frame by frame, and an index finds the starts that it meets."""
        (frame, xy, _), settings = self._points, self._settings
        first, last = (frame[[rows[end] for rows in tracklets]] for end in (0, -1))
        starts = np.array([line_through(frame, xy, rows[:_END], rows[0]) for rows in tracklets])
        ends = np.array([line_through(frame, xy, rows[-_END:], rows[-1]) for rows in tracklets])
        gaps = np.arange(2 - settings.max_overlap, settings.max_gap)
        radii = (
            settings.radius + _DRIFT * np.abs(gaps) * np.linalg.norm(ends[:, 2:], axis=1)[:, None]
        )
        apart = 2 * radii.max()
        flown = np.dstack(
            [ends[:, None, :2] + ends[:, None, 2:] * gaps[:, None], (last[:, None] + gaps) * apart]
        )
        met = KDTree(np.column_stack([starts[:, :2], first * apart])).query_ball_point(flown, radii)
        pairs = []
        for one, index in zip(*np.nonzero(met.astype(bool)), strict=True):
            for other in met[one, index]:
                gap = first[other] - last[one]
                # Flown to the middle of the gap from both sides, a steady curve cancels out.
                miss = (
                    ends[one, :2]
                    - starts[other, :2]
                    + (ends[one, 2:] + starts[other, 2:]) * gap / 2
                )
                allowed = settings.radius + 0.3 * (radii[one, index] - settings.radius)
                if (
                    first[one] < first[other]
                    and last[one] < last[other]
                    and math.hypot(*miss) < allowed
                ):
                    pairs.append(
                        (self._cost(tracklets[one], tracklets[other], timed=True), one, other)
                    )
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
            or not is_sound(frame[part], xy[part], settings)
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
        if self._evidence:
            cost += f / max(
                self._evidence.energy(
                    xy[one[-1]], xy[other[0]], frame[part[0]], frame[part[-1]], settings.window
                ),
                1,
            )
        return float(cost)
