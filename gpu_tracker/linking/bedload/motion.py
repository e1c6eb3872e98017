"""Each bead's measured velocity, and the rule by which flume users name its motion."""

import math

import numpy as np

from ...compiled import jit
from ...support.ordering import first_below

MOTIONS = np.array(["resting", "rolling", "saltating", "unknown"], object)
RESTING, ROLLING, SALTATING, UNKNOWN = range(4)
_QUARTILE = 6 * 0.575  # of a squared change of step, in variances of a position
_LEAST_VARIANCE = 0.02


@jit
def measure_motion(
    before: np.ndarray,
    tracks: np.ndarray,
    sources: np.ndarray,
    speeds: np.ndarray,
    points: np.ndarray,
    radii: np.ndarray,
    rule: tuple[float, float, float],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points' velocities and motions, and the tracks' last speeds, newest first."""
    (rest, flight, contact), count, widest = rule, len(points), 0.0
    velocities, motions = np.zeros((2, count)), np.empty(count, np.int64)
    latest = np.empty((len(sources), speeds.shape[1]))
    for radius in radii:
        widest = max(widest, radius)
    for slot, source in enumerate(sources):
        newer = int(slot < count)
        for age in range(newer, latest.shape[1]):
            latest[slot, age] = speeds[source, age - newer] if source >= 0 else np.nan
        if slot >= count:
            continue
        latest[slot, 0], motions[slot] = np.nan, UNKNOWN
        if source < 0:
            continue
        for axis in range(2):
            way = points[slot, axis] - before[source].place[axis]
            velocities[axis, slot] = way / (tracks[slot].time - before[source].time)
            tracks[slot].acceleration[axis] = velocities[axis, slot] - before[source].step[axis]
            tracks[slot].step[axis] = velocities[axis, slot]
        latest[slot, 0], total, steps = math.hypot(velocities[0, slot], velocities[1, slot]), 0.0, 0
        for speed in latest[slot]:
            total, steps = (total + speed, steps + 1) if speed == speed else (total, steps)
        motions[slot] = RESTING if total <= rest * steps else SALTATING
        if rest * steps < total < flight * steps:
            x, y, reach = points[slot, 0], points[slot, 1], contact * (radii[slot] + widest)
            for other in range(
                first_below(points[:, 1], y - reach), first_below(points[:, 1], y + reach)
            ):
                square = (points[other, 0] - x) ** 2 + (points[other, 1] - y) ** 2
                if square <= (contact * (radii[slot] + radii[other])) ** 2 and other != slot:
                    motions[slot] = ROLLING
                    break
    return velocities, motions, latest


@jit
def detection_variance(tracks: np.ndarray, count: int, known: float) -> float:
    """From the changes of step of the calmest quarter, which are the detector's own jitter."""
    under = steady = 0
    for track in tracks[:count]:
        if track.hits > 2:
            steady += 1
            under += track.acceleration[0] ** 2 + track.acceleration[1] ** 2 < _QUARTILE * known
    if steady == 0:
        return known
    return max(known * math.exp(min(steady / 50, 3.0) * (0.25 - under / steady)), _LEAST_VARIANCE)
