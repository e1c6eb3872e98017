"""The sums over a blob's runs that give its place and shape."""

import math
from typing import Any, TypeAlias

import numpy as np

from gpu_tracker.compiled import inline
from gpu_tracker.specs.blobs import ROW_ORDER

from .runs import ROW, START, STOP

Blob: TypeAlias = Any
"""One record of an array of `BLOB`. It does not keep that array alive."""


@inline
def describe(runs: np.ndarray, first: int, last: int, out: Blob) -> None:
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
    out.area, out.sum_x, out.sum_y = area, x + x0 * area, y + y0 * area
    out.sum_xx = xx / 6 + float(x0) * (2 * x + x0 * area)
    out.sum_xy = xy / 2 + float(x0) * y + float(y0) * (x + x0 * area)
    out.sum_yy = yy + float(y0) * (2 * y + y0 * area)
    out.left, out.top, out.right, out.bottom = x0 + left, y0, x0 + right, runs[last - 1, ROW]
    out.order = y0 * ROW_ORDER + x0


@inline
def fullness(blob: Blob) -> float:
    """The area over that of the ellipse with the same moments: 1 for an ellipse, else less."""
    xx, xy, yy = _covariance(blob)
    return blob.area / (4 * math.pi * math.sqrt(xx * yy - xy * xy))


@inline
def axes_of(blob: Blob) -> tuple[float, float, float]:
    """The orientation and both axes of the ellipse with the same moments."""
    xx, xy, yy = _covariance(blob)
    mean, half_difference = (xx + yy) / 2, math.sqrt((xx - yy) ** 2 / 4 + xy * xy)
    major, minor = math.sqrt(mean + half_difference), math.sqrt(max(mean - half_difference, 0))
    return math.atan2(2 * xy, xx - yy) / 2, 4 * major, 4 * minor


@inline
def is_compact(blob: Blob) -> bool:
    """At most ten times as long as wide, unlike a stretch of a rail's edge."""
    xx, xy, yy = _covariance(blob)
    return (xx + yy) * (xx + yy) < 102 * (xx * yy - xy * xy)


@inline
def inner_span(blob: Blob, row: int) -> tuple[int, int]:
    """Where a row lies within 0.8 of the blob's ellipse. Some of any blob's pixels do."""
    (xx, xy, yy), down = _covariance(blob), row - blob.sum_y / blob.area
    square = (2.56 - down * down / yy) * (xx - xy * xy / yy)
    if square < 0:
        return 0, 0
    middle, half = blob.sum_x / blob.area + down * xy / yy, math.sqrt(square)
    return math.ceil(middle - half), math.floor(middle + half) + 1


@inline
def _covariance(blob: Blob) -> tuple[float, float, float]:
    """A pixel is a square, hence the 1/12."""
    area = blob.area
    x, y = blob.sum_x / area, blob.sum_y / area
    xx, yy = blob.sum_xx / area - x * x + 1 / 12, blob.sum_yy / area - y * y + 1 / 12
    return xx, blob.sum_xy / area - x * y, yy
