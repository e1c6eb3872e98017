"""A tracklet's motion, and the paper's two tests of it (eq. 1 and 2)."""

from typing import NamedTuple

import numpy as np

from ..config.kiln import Stitch


class Points(NamedTuple):
    """All detections. A tracklet is an array of indices into these, rising in time."""

    frame: np.ndarray
    xy: np.ndarray
    z: np.ndarray


def velocities(frames: np.ndarray, xy: np.ndarray) -> np.ndarray:
    return np.diff(xy, axis=0) / np.diff(frames)[:, None]


def turns(frames: np.ndarray, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each inner point, the degrees between its two velocities, and their difference."""
    steps = velocities(frames, xy) @ np.array([1, 1j])
    return np.abs(np.angle(steps[1:] * steps[:-1].conj(), deg=True)), np.abs(np.diff(steps))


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
    if (
        len(frames) < 2
        or np.linalg.norm(velocities(frames, xy), axis=1).mean() <= settings.min_speed
    ):
        return False
    centred, powers = (
        xy - xy.mean(axis=0),
        np.vander((frames - frames[0]) / (frames[-1] - frames[0]), 3),
    )
    smooth = powers @ np.linalg.lstsq(powers, centred)[0]
    return bool(np.linalg.norm(smooth) > settings.min_regularity * np.linalg.norm(centred))
