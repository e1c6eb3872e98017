"""A tracklet's ends as fitted parabolas, carried on through a gap with a growing tolerance."""

import math

import numpy as np

from ..compiled import inline, jit
from .tracklets import Points

FITTED = 20  # detections from which an end's curve is taken
_LEAST_NOISE = 0.3  # pixels
_BEND, _FLUTTER = 0.03, 0.012  # usual and random acceleration, as shares of the speed, a frame
_SIGMAS = 3.0
_FRAME, _X, _Y, _COVARIANCE, _SPEED, _FIELDS = 0, 1, 4, 7, 16, 17


def meetings(
    tracklets: list[np.ndarray], points: Points, gaps: tuple[int, int], radius: float
) -> list[tuple[int, int, float]]:
    """Tracklets, those that could follow them after so many frames, and by how far they miss."""
    rows, bounds = np.concatenate(tracklets), np.cumsum([0, *map(len, tracklets)])
    starts, ends = _curves(points.frame[rows].astype(float), points.xy[rows], bounds)
    order = np.argsort(starts[:, _FRAME], kind="stable")
    spans = np.searchsorted(starts[order, _FRAME], ends[:, _FRAME, None] + gaps)
    return [
        (int(one), int(other), miss)
        for one, other, miss in _met(starts, ends, order, spans, radius)
    ]


@jit
def _curves(frames: np.ndarray, xy: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    curves = np.zeros((2, len(bounds) - 1, _FIELDS))
    for index in range(len(bounds) - 1):
        first, stop = bounds[index], bounds[index + 1]
        _fit(frames, xy, first, min(first + FITTED, stop), first, curves[0, index])
        _fit(frames, xy, max(stop - FITTED, first), stop, stop - 1, curves[1, index])
    return curves


@jit
def _fit(
    frames: np.ndarray, xy: np.ndarray, first: int, stop: int, at: int, out: np.ndarray
) -> None:
    """Least squares in the time since row `at`. A prior on the bend holds a short end straight."""
    way = math.hypot(xy[stop - 1, 0] - xy[first, 0], xy[stop - 1, 1] - xy[first, 1])
    out[_FRAME], out[_SPEED] = frames[at], 2 + way / max(frames[stop - 1] - frames[first], 1)
    powers, moments, variance = np.zeros(5), np.zeros((2, 3)), 1.0
    for row in range(first, stop):
        for power in range(5):
            powers[power] += (frames[row] - frames[at]) ** power
        for axis in range(2):
            for power in range(3):
                moments[axis, power] += xy[row, axis] * (frames[row] - frames[at]) ** power
    for _ in range(2):
        a, b, c, d = powers[0], powers[1], powers[2], powers[3]
        e = powers[4] + variance / (_BEND * out[_SPEED] / 2) ** 2
        inverse = (
            c * e - d * d,
            c * d - b * e,
            b * d - c * c,
            a * e - c * c,
            b * c - a * d,
            a * c - b * b,
        )
        determinant = a * inverse[0] + b * inverse[1] + c * inverse[2]
        for entry, which in enumerate((0, 1, 2, 1, 3, 4, 2, 4, 5)):
            out[_COVARIANCE + entry] = inverse[which] / determinant
        squares = 0.0
        for axis in range(2):
            for power in range(3):
                out[_X + 3 * axis + power] = 0.0
                for other in range(3):
                    weight = out[_COVARIANCE + 3 * power + other]
                    out[_X + 3 * axis + power] += weight * moments[axis, other]
            for row in range(first, stop):
                squares += (_place(out, axis, frames[row]) - xy[row, axis]) ** 2
        variance = max((squares + 2) / (2 * max(stop - first - 3, 0) + 2), _LEAST_NOISE**2)
    for entry in range(9):
        out[_COVARIANCE + entry] *= variance


@inline
def _place(curve: np.ndarray, axis: int, frame: float) -> float:
    time, at = frame - curve[_FRAME], _X + 3 * axis
    return curve[at] + time * (curve[at + 1] + time * curve[at + 2])


@inline
def _variance(curve: np.ndarray, frame: float) -> float:
    time = frame - curve[_FRAME]
    total = (_FLUTTER * curve[_SPEED]) ** 2 * abs(time) ** 3 / 3
    for entry in range(9):
        total += curve[_COVARIANCE + entry] * time ** (entry // 3 + entry % 3)
    return total


@jit
def _met(
    starts: np.ndarray, ends: np.ndarray, order: np.ndarray, spans: np.ndarray, radius: float
) -> list[tuple[int, int, float]]:
    """Both curves must agree at each side of the gap and in its middle."""
    met = []
    for one in range(len(ends)):
        for other in order[spans[one, 0] : spans[one, 1]]:
            end, start, worst, nearest = ends[one], starts[other], 0.0, np.inf
            if starts[one, _FRAME] >= start[_FRAME] or end[_FRAME] >= ends[other, _FRAME]:
                continue
            for share in 0.5, 0.0, 1.0:
                frame = end[_FRAME] + share * (start[_FRAME] - end[_FRAME])
                dx = _place(end, 0, frame) - _place(start, 0, frame)
                miss = math.hypot(dx, _place(end, 1, frame) - _place(start, 1, frame))
                doubt = math.sqrt(_variance(end, frame) + _variance(start, frame))
                worst, nearest = max(worst, miss / (radius + _SIGMAS * doubt)), min(nearest, miss)
                if worst > 1:
                    break
            if worst <= 1:
                met.append((one, other, nearest))
    return met
