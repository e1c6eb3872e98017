"""The sums over a blob's runs that give its place and shape."""

import math

import numpy as np

from gpu_tracker.compiled import inline

from .runs import ROW, START, STOP

AREA, X, Y, XX, XY, YY, INTENSITY, CONTRAST, LEFT, TOP, RIGHT, BOTTOM, RED = range(13)
FIRST, MEASURES = RED + 3, RED + 4


@inline
def describe(runs: np.ndarray, first: int, last: int, out: np.ndarray) -> None:
    """Sums are taken from the blob's first pixel, which keeps them small."""
    x0, y0 = np.int64(runs[first, START]), np.int64(runs[first, ROW])
    xx = xy = yy = 0.0
    area = x = y = left = right = 0
    for run in range(first, last):
        length = np.int64(runs[np.uint64(run), STOP] - runs[np.uint64(run), START])
        start, row = runs[np.uint64(run), START] - x0, runs[np.uint64(run), ROW] - y0
        twice_x = (2 * start + length - 1) * length
        area, x, y = area + length, x + twice_x, y + row * length
        xx += float(length) * (6 * start * (start + length - 1) + (length - 1) * (2 * length - 1))
        xy, yy = xy + float(row) * twice_x, yy + float(row * row) * length
        left, right = min(left, start), max(right, start + length - 1)
    x //= 2
    out[AREA], out[X], out[Y] = area, x + x0 * area, y + y0 * area
    out[XX] = xx / 6 + float(x0) * (2 * x + x0 * area)
    out[XY] = xy / 2 + float(x0) * y + float(y0) * (x + x0 * area)
    out[YY] = yy + float(y0) * (2 * y + y0 * area)
    out[LEFT], out[TOP], out[RIGHT], out[BOTTOM] = x0 + left, y0, x0 + right, runs[last - 1, ROW]
    out[FIRST] = y0 * 2**31 + x0


@inline
def fullness(blob: np.ndarray) -> float:
    """The area over that of the ellipse with the same moments: 1 for an ellipse, else less."""
    xx, xy, yy = _covariance(blob)
    return blob[AREA] / (4 * math.pi * math.sqrt(xx * yy - xy * xy))


@inline
def axes_of(blob: np.ndarray) -> tuple[float, float, float]:
    """The orientation and both axes of the ellipse with the same moments."""
    xx, xy, yy = _covariance(blob)
    mean, half_difference = (xx + yy) / 2, math.sqrt((xx - yy) ** 2 / 4 + xy * xy)
    major, minor = math.sqrt(mean + half_difference), math.sqrt(max(mean - half_difference, 0))
    return math.atan2(2 * xy, xx - yy) / 2, 4 * major, 4 * minor


@inline
def is_stout(blob: np.ndarray) -> bool:
    """At most ten times as long as wide, unlike a stretch of a rail's edge."""
    xx, xy, yy = _covariance(blob)
    return (xx + yy) * (xx + yy) < 102 * (xx * yy - xy * xy)


@inline
def inner_span(blob: np.ndarray, row: int) -> tuple[int, int]:
    """Where a row lies within 0.8 of the blob's ellipse. Some of any blob's pixels do."""
    (xx, xy, yy), down = _covariance(blob), row - blob[Y] / blob[AREA]
    square = (2.56 - down * down / yy) * (xx - xy * xy / yy)
    if square < 0:
        return 0, 0
    middle, half = blob[X] / blob[AREA] + down * xy / yy, math.sqrt(square)
    return math.ceil(middle - half), math.floor(middle + half) + 1


@inline
def _covariance(blob: np.ndarray) -> tuple[float, float, float]:
    """A pixel is a square, hence the 1/12."""
    area = blob[AREA]
    x, y = blob[X] / area, blob[Y] / area
    xx, yy = blob[XX] / area - x * x + 1 / 12, blob[YY] / area - y * y + 1 / 12
    return xx, blob[XY] / area - x * y, yy
