"""A tracklet's motion, and the paper's two tests of it (eq. 1 and 2)."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import inline, jit
from ..config.sections.stitching import Stitch


class Points(NamedTuple):
    """All detections. A tracklet is an array of indices into these, rising in time."""

    frame: np.ndarray
    xy: np.ndarray
    z: np.ndarray


def midpoints(points: Points, rows: np.ndarray) -> Points:
    """A tracklet with one point a frame: the mean of its rows in it."""
    frames, xy, z = (values[rows] for values in points)
    firsts = np.flatnonzero(np.diff(frames, prepend=frames[0] - 1))
    if len(firsts) == len(rows):
        return Points(frames, xy, z)
    xy = np.add.reduceat(xy, firsts) / np.diff(firsts, append=len(rows))[:, None]
    known = np.add.reduceat(np.isfinite(z).astype(int), firsts)
    z = np.add.reduceat(np.nan_to_num(z), firsts) / np.where(known, known, np.nan)
    return Points(frames[firsts], xy, z)


@jit
def turns(frames: np.ndarray, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each inner point, the degrees between its two velocities, and their difference."""
    angle, change = np.empty(max(len(frames) - 2, 0)), np.empty(max(len(frames) - 2, 0))
    for at in range(len(angle)):
        (u, v), (next_u, next_v) = _velocity(frames, xy, at), _velocity(frames, xy, at + 1)
        turn = math.atan2(u * next_v - v * next_u, u * next_u + v * next_v)
        angle[at], change[at] = abs(math.degrees(turn)), math.hypot(next_u - u, next_v - v)
    return angle, change


@inline
def _velocity(frames: np.ndarray, xy: np.ndarray, at: int) -> tuple[float, float]:
    elapsed = frames[at + 1] - frames[at]
    return (xy[at + 1, 0] - xy[at, 0]) / elapsed, (xy[at + 1, 1] - xy[at, 1]) / elapsed


@jit
def united(frame: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Where both have a detection, the longer tracklet's stays."""
    kept, rest = (one, other) if len(one) >= len(other) else (other, one)
    rows, count, waiting = np.empty(len(one) + len(other), np.int64), 0, 0
    for at in range(len(kept) + 1):
        due = frame[kept[at]] if at < len(kept) else math.inf
        while waiting < len(rest) and frame[rest[waiting]] <= due:
            rows[count] = rest[waiting]
            count, waiting = count + (frame[rest[waiting]] < due), waiting + 1
        if at < len(kept):
            rows[count], count = kept[at], count + 1
    return rows[:count]


def outliers(frames: np.ndarray, xy: np.ndarray, settings: Stitch) -> np.ndarray:
    """Indices of the inner points at which the tracklet both turns and jerks."""
    angle, change = turns(frames, xy)
    return np.flatnonzero((angle > settings.max_turn) & (change > settings.max_jerk)) + 1


def without_outliers(rows: np.ndarray, points: Points, settings: Stitch) -> np.ndarray:
    # Worst first, since a spike also bends the path at its two neighbours.
    while len(found := outliers(points.frame[rows], points.xy[rows], settings)):
        rows = np.delete(
            rows, found[turns(points.frame[rows], points.xy[rows])[1][found - 1].argmax()]
        )
    return rows


def is_sound(frames: np.ndarray, xy: np.ndarray, settings: Stitch) -> bool:
    """Fast enough, and well correlated with a parabola."""
    speeds = np.hypot(*np.diff(xy, axis=0).T) / np.diff(frames)
    if len(frames) < 2 or speeds.mean() <= settings.min_speed:
        return False
    centred, powers = (
        xy - xy.mean(axis=0),
        np.vander((frames - frames[0]) / (frames[-1] - frames[0]), 3),
    )
    smooth = powers @ np.linalg.lstsq(powers, centred)[0]
    return bool(np.linalg.norm(smooth) > settings.min_regularity * np.linalg.norm(centred))
