"""Two particles that touch are one blob. Both tracks go on through it, side by side."""

import math
from typing import NamedTuple

import numpy as np

from ..detection.detections import Detections
from ..support.compiled import jit

_OFF_CENTRE = 0.36  # how far from between the two tracks a shared blob may lie, as a share of them
_LARGER = 1.25  # a shared blob's least area, in typical areas


class Merges(NamedTuple):
    """The detection that is shared, its two tracks, and where each particle lies within it."""

    point: np.ndarray
    tracks: np.ndarray
    places: np.ndarray


def doubled(seen: Detections) -> np.ndarray:
    """The blobs that are large enough to be two particles."""
    if seen.blobs is None:
        return np.zeros(len(seen.points), bool)
    return seen.blobs["area"] > _LARGER * np.pi / 4 * seen.known_diameter() ** 2


def with_partings(
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
    seen: Detections,
    tracks: np.ndarray,
    expected: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Let tracks that shared a blob take any point near it: they may part in any direction."""
    starts, columns, costs = matrix
    sigma, ends = 0.6 * seen.known_diameter(), starts.copy()
    for track in np.sort(tracks)[::-1]:
        squared = np.square(seen.points - expected[track]).sum(axis=1) / sigma**2
        near = np.setdiff1d(
            np.flatnonzero(squared < 12), columns[starts[track] : starts[track + 1]]
        )
        own = slice(starts[track], starts[track + 1])
        wide = squared / 2 + np.log(4 * np.pi * sigma**2)
        costs[own] = np.minimum(costs[own], wide[columns[own]])
        columns, costs = np.insert(columns, own.stop, near), np.insert(costs, own.stop, wide[near])
        ends[track + 1 :] += len(near)
    return ends, columns, costs


def find_merges(
    seen: Detections,
    matches: np.ndarray,
    able: np.ndarray,
    last: np.ndarray,
    expected: np.ndarray,
    reach: float,
) -> Merges:
    """`able` marks the tracks that may take part, and `reach` bounds their distance apart."""
    large, slack = np.ones(len(seen.points), bool) if seen.blobs is None else doubled(seen), 0.0
    if seen.blobs is not None:
        diameter = seen.known_diameter()
        reach, slack = 2.5 * diameter, 0.6 * diameter
    lost = np.flatnonzero(able & (matches < 0))
    rows = seen.points[:, 1].searchsorted(expected[lost, 1:2] + (-reach, reach))
    found = _pair_up(seen.points, large, matches, able, expected, lost, rows, reach, slack)
    point, tracks = found[:, 0], found[:, 1:]
    # Particles do not pass through each other, so they keep the sides that they came from.
    half = (last[tracks[:, 0]] - last[tracks[:, 1]]) / 2
    if seen.blobs is not None and len(point):
        major, minor, angle = (
            seen.blobs[name][point] for name in ("major_axis", "minor_axis", "orientation")
        )
        along = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
        side = np.where((along * half).sum(axis=1) < 0, -1, 1)
        half = along * (side * np.sqrt(major**2 - minor**2) / 4)[:, None]
    return Merges(point, tracks, seen.points[point, None] + half[:, None] * [[1], [-1]])


@jit
def _pair_up(
    points: np.ndarray,
    large: np.ndarray,
    matches: np.ndarray,
    able: np.ndarray,
    expected: np.ndarray,
    lost: np.ndarray,
    rows: np.ndarray,
    reach: float,
    slack: float,
) -> np.ndarray:
    """Rows of (point, track, lost track). `rows` bound the points within each lost one's reach."""
    found, count = np.empty((len(points), 3), np.int64), 0
    owner, busy = np.full(len(points), -1), np.zeros(len(matches), np.bool_)
    for track in range(len(matches)):
        if matches[track] >= 0:
            owner[matches[track]] = track
    for number, track in enumerate(lost):
        best, y = (np.inf, -1, -1), expected[track, 1]
        for point in range(rows[number, 0], rows[number, 1]):
            away = math.hypot(points[point, 0] - expected[track, 0], points[point, 1] - y)
            # A blob of one particle's size can still hide another right behind it.
            if busy[track] or away > (reach if large[point] else slack):
                continue
            for index in range(len(lost) if owner[point] == -1 else 1):
                other = lost[index] if owner[point] == -1 else owner[point]
                if other < 0 or other == track or busy[other] or not able[other]:
                    continue
                apart = off = 0.0
                for axis in range(3):
                    apart += (expected[track, axis] - expected[other, axis]) ** 2
                    off += (
                        (expected[track, axis] + expected[other, axis]) / 2 - points[point, axis]
                    ) ** 2
                if apart < reach**2 and off < min(max(_OFF_CENTRE**2 * apart, slack**2), best[0]):
                    best = off, point, other
        if best[1] >= 0:
            found[count, 0], found[count, 1], found[count, 2] = best[1], best[2], track
            owner[best[1]], busy[track], busy[best[2]] = -2, True, True
            count += 1
    return found[:count]
