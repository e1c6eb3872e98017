"""Each spot's diameter, mass, eccentricity and error, by fitting an elliptical Gaussian.

One pass takes the moments under a round Gaussian weight, from which those of the spot follow in
closed form. A second takes the noise from what the fit leaves, so that it includes photon noise.
"""

import math
from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit
from gpu_tracker.compiled.arena import borrowed
from gpu_tracker.compiled.simd import (
    FEW,
    convert,
    full_like,
    gather,
    lane_numbers,
    load_few,
    minimum,
    total,
    where,
)
from gpu_tracker.compiled.vector_math import exp
from gpu_tracker.specs.records import record_of
from gpu_tracker.specs.spots import (
    COARSE,
    FINE,
    LEAST_ERROR,
    LEAST_MOMENT,
    MOST_MOMENT,
    NARROWEST,
    WEIGHT,
    WINDOW,
)

_FIT = record_of(
    ("box", np.int64, 4),
    *((name, float) for name in ("weight", "fine", "coarse", "level", "light", "xx", "xy", "yy")),
    *((name, float) for name in ("long", "short", "peak", "along", "mixed", "down", "noise")),
)


@jit
def measure_spots(
    frame: np.ndarray, background: np.ndarray, sign: int, scales: np.ndarray, spots: np.ndarray
) -> None:
    """A loop for each stage, so that the processor overlaps the divisions of several spots."""
    images, fits = (
        (borrowed(frame), borrowed(background), np.float32(sign)),
        np.empty(len(spots), _FIT),
    )
    for at in range(len(spots)):
        _place_window(spots[at], fits[at], scales, frame.shape)
    for at in range(len(spots)):
        fit = fits[at]
        box = fit.box[0], fit.box[1], fit.box[2], fit.box[3]
        fit.level, fit.light, fit.xx, fit.xy, fit.yy = _moments(images, spots[at], box, fit.weight)
    for at in range(len(spots)):
        _solve(spots[at], fits[at])
    for at in range(len(spots)):
        fit = fits[at]
        box, shape = (
            (fit.box[0], fit.box[1], fit.box[2], fit.box[3]),
            (fit.along, fit.mixed, fit.down),
        )
        fit.noise = _noise(images, spots[at], box, fit.weight, fit.level, fit.peak, shape)
    for at in range(len(spots)):
        spot, fit = spots[at], fits[at]
        spot.error = _error(fit.noise / spot.mass**2, fit.long, fit.short, fit.fine, fit.coarse)


@inline
def _place_window(spot: Any, fit: Any, scales: np.ndarray, shape: tuple[int, ...]) -> None:
    fit.fine, fit.coarse = scales[int(spot.level), FINE] ** 2, scales[int(spot.level), COARSE] ** 2
    variance = max(min(spot["size"] ** 2, 2 * fit.coarse), fit.fine / 2, NARROWEST**2)
    half, fit.weight = math.ceil(WINDOW * math.sqrt(variance)), WEIGHT * variance
    fit.box[0], fit.box[2] = max(int(spot.x) - half + 1, 0), min(int(spot.x) + half + 1, shape[1])
    fit.box[1], fit.box[3] = max(int(spot.y) - half + 1, 0), min(int(spot.y) + half + 1, shape[0])


@inline
def _solve(spot: Any, fit: Any) -> None:
    """The spot's own variances, from its moments under the weight."""
    weight, light, xx, xy, yy = fit.weight, fit.light, fit.xx, fit.xy, fit.yy
    mean, half_gap = (xx + yy) / 2, math.sqrt((xx - yy) ** 2 / 4 + xy * xy)
    if light <= 0 or mean - half_gap < LEAST_MOMENT * weight:
        # Neighbours have raised the level. The band-pass's own size and contrast stand in.
        mean = xx = yy = weight / (1 + WEIGHT)
        light, half_gap, xy = spot.contrast * 2 * math.pi * mean, 0.0, 0.0
    seen = _bounded(mean + half_gap, weight), _bounded(mean - half_gap, weight)
    long, short = seen[0] * weight / (weight - seen[0]), seen[1] * weight / (weight - seen[1])
    fit.long, fit.short = long, short
    fit.peak = light / (2 * math.pi * math.sqrt(seen[0] * seen[1]))
    spot.diameter = 4 * math.sqrt(math.sqrt(long * short))
    spot.mass = fit.peak * 2 * math.pi * math.sqrt(long * short)
    spot.eccentricity = math.sqrt(1 - short / long)
    # The fit's exponent, along x², xy and y².
    both, gap = (1 / long + 1 / short) / 4, (1 / long - 1 / short) / 4 / (half_gap + 1e-30)
    fit.along, fit.down = both + gap * (xx - yy) / 2, both - gap * (xx - yy) / 2
    fit.mixed = 2 * gap * xy


@inline
def _bounded(moment: float, weight: float) -> float:
    return min(max(moment, LEAST_MOMENT * weight), MOST_MOMENT * weight)


@inline
def _contrasts(images: Any, row: int, left: int) -> Any:
    frame, background, sign = images
    at = row * frame.shape[1] + left
    if at + FEW <= frame.size:
        seen, behind = load_few(frame, at), load_few(background, at)
    else:
        lanes = minimum(lane_numbers(), frame.size - 1 - at)
        seen, behind = gather(frame, at, lanes), gather(background, at, lanes)
    return (convert(seen, np.float32) - convert(behind, np.float32)) * sign


@inline
def _across(spot: Any, left: int, right: int, weight: float) -> tuple[Any, Any]:
    """The columns' distances and their weights, which are 0 past the window."""
    dx = convert(lane_numbers(), np.float32) + (left - spot.x)
    return dx, where(lane_numbers() < right - left, exp(dx * dx * (-0.5 / weight)), 0)


@inline
def _weights(dy: float, weight: float) -> tuple[float, float, float]:
    """A row's weight, its ratio to the next, and that ratio's own: no row then needs `exp`."""
    return math.exp(-dy * dy / 2 / weight), math.exp(-(dy + 0.5) / weight), math.exp(-1 / weight)


@inline
def _moments(images: Any, spot: Any, box: tuple[int, ...], weight: float) -> tuple[float, ...]:
    """The level around the spot, and above that its weighted light and second moments."""
    left, top, right, bottom = box
    zero = full_like(convert(lane_numbers(), np.float32), 0)
    s = sx = sy = sxx = sxy = syy = u = ux = uxx = west = east = north = south = zero
    first_row, v, vy, vyy = _weights(top - spot.y, weight), 0.0, 0.0, 0.0
    for x in range(left, right, FEW):
        (dx, wx), (wy, ratio, shrink) = _across(spot, x, right, weight), first_row
        plain = column = column_y = column_yy = own = zero
        v = vy = vyy = 0.0
        for row in range(top, bottom):
            own, dy = _contrasts(images, row, x), row - spot.y
            plain, column = plain + own, column + own * wy
            column_y, column_yy = column_y + own * (wy * dy), column_yy + own * (wy * dy * dy)
            v, vy, vyy = v + wy, vy + wy * dy, vyy + wy * dy * dy
            wy, ratio = wy * ratio, ratio * shrink
        s, sx, sxx = s + column * wx, sx + column * wx * dx, sxx + column * wx * dx * dx
        sy, sxy, syy = sy + column_y * wx, sxy + column_y * wx * dx, syy + column_yy * wx
        u, ux, uxx = u + wx, ux + wx * dx, uxx + wx * dx * dx
        columns = lane_numbers() + x
        west, east = where(columns == left, plain, west), where(columns == right - 1, plain, east)
        north += where(columns < right, _contrasts(images, top, x), 0)
        south += where(columns < right, own, 0)
    a, b = total(west) / (bottom - top), total(east) / (bottom - top)
    c, d = total(north) / (right - left), total(south) / (right - left)
    # The middle two of the four sides, since a neighbour may lie on one.
    level = (a + b + c + d - max(a, b, c, d) - min(a, b, c, d)) / 2
    flat, flat_x, flat_xx = level * total(u), level * total(ux), level * total(uxx)
    light = total(s) - flat * v
    x0, y0 = (total(sx) - flat_x * v) / light, (total(sy) - flat * vy) / light
    xx, yy = (total(sxx) - flat_xx * v) / light, (total(syy) - flat * vyy) / light
    return level, light, xx - x0 * x0, (total(sxy) - flat_x * vy) / light - x0 * y0, yy - y0 * y0


@inline
def _noise(
    images: Any,
    spot: Any,
    box: tuple[int, ...],
    weight: float,
    level: float,
    peak: float,
    shape: tuple[float, float, float],
) -> float:
    """A pixel's variance, from second differences down the columns, which a smooth misfit lacks."""
    left, top, right, bottom = box
    inset = (bottom - top) // 5
    squares = weights = zero = full_like(convert(lane_numbers(), np.float32), 0)
    first_row = _weights(top + inset - 1 - spot.y, weight)
    for x in range(left, right, FEW):
        (dx, wx), (wy, ratio, shrink) = _across(spot, x, right, weight), first_row
        earlier = last = zero
        for row in range(top + inset, bottom - inset):
            dy = row - spot.y
            fit = exp(0 - dx * (dx * shape[0] + dy * shape[1]) - dy * dy * shape[2])
            own = _contrasts(images, row, x) - level - fit * peak
            if row > top + inset + 1:
                bend = own - 2 * last + earlier
                squares, weights = squares + bend * bend * wx * wy, weights + wx * wy
            earlier, last, wy, ratio = last, own, wy * ratio, ratio * shrink
    return total(squares) / (6 * total(weights) + 1e-30)


@inline
def _error(noise: float, long: float, short: float, fine: float, coarse: float) -> float:
    """The band-pass's slope in the noise, over its curvature at a spot with a mass of one."""
    slope = (1 / (8 * fine**2) + 1 / (8 * coarse**2) - 1 / (fine + coarse) ** 2) / math.pi
    sharp = 1 / math.sqrt((long + fine) * (short + fine))
    soft, square = 1 / math.sqrt((long + coarse) * (short + coarse)), LEAST_ERROR**2
    for own in long, short:
        curvature = (sharp / (own + fine) - soft / (own + coarse)) / (2 * math.pi)
        square += noise * slope / curvature**2 / 2
    return math.sqrt(square)
