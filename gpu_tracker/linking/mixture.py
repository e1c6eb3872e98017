"""Expectation-maximisation of the motion model's four modes, sixteen steps to a vector.

`variances` are those of calm and rough wander and of calm and rough flight. `shares` are the modes'
within each of those pairs, and then that of flight.
"""

import math
from typing import Any

import numpy as np

from ..support.compiled import inline, jit, simd, vector_math

ROUGHER = 2.5  # least ratio of rough to calm standard deviations
_RARE = 0.004  # no mode's share falls under this, so that none is lost for good
_LONGEST_AXIS = 4.0  # the shape's largest ratio of axes
_FEW = simd.FEW
# Rows of the sums over the steps.
_WEIGHTS, _TURNED, _SQUARES, _PULL, _STIFFNESS, _SCATTER, _CALM, _LAGGED = (
    0,
    4,
    5,
    9,
    12,
    13,
    17,
    18,
)
_SUMS = 21


@jit
def fitted(
    steps: np.ndarray,
    count: int,
    rounds: int,
    floor: float,
    prior: float,
    error_share: float,
    record: np.ndarray,
    variances: np.ndarray,
    shares: np.ndarray,
) -> float:
    """Improves the last three, and gives the share of a calm turn that is measurement noise.

    With no `prior`, each variance leans on its own last value.
    """
    motion, lanes, sums = record[0], np.empty((_SUMS, _FEW)), np.empty(_SUMS)
    for mode in range(4):
        variances[mode] = max(variances[mode], floor if mode % 2 else 1e-4 * floor)
    for _ in range(rounds):
        _expect(steps, count, motion, variances, shares, lanes)
        for row in range(_SUMS):
            sums[row] = simd.total(simd.load_few(lanes, row * _FEW))
        _maximise(sums, floor, prior, motion, variances, shares)
        _reshape(sums, motion)
        # Measurement noise makes successive turns undo each other: their correlation is -2/3,
        # against +1/4 for random acceleration.
        known = sums[_LAGGED + 2] > 20
        correlation = sums[_LAGGED] / max(sums[_LAGGED + 1], 1e-300) if known else -0.2
        error_share = min(max((0.25 - correlation) * 12 / 11, 0.02), 0.9)
    return error_share


@inline
def _expect(
    steps: np.ndarray,
    count: int,
    motion: np.void,
    variances: np.ndarray,
    shares: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Sums over the steps, each weighted by how likely each mode is to have made it.

    The wander modes describe all steps, since they must also predict a newborn's first one. The
    flight modes describe only the steps that they explain better.
    """
    shape, flow, flying = motion["precision"], motion["flow"], shares[4]
    for index in range(sums.size):
        sums.flat[index] = 0
    for first in range(0, count, _FEW):
        step, before, earlier = _at(steps, 0, first), _at(steps, 3, first), _at(steps, 6, first)
        real = simd.lane_numbers() < count - first
        turning, lagging = real & (before[0] == before[0]), earlier[0] == earlier[0]
        stray = step[0] - flow[0], step[1] - flow[1], step[2] - flow[2]
        turn, earlier_turn = _less(step, before, turning), _less(before, earlier, turning & lagging)
        strayed, turned = _product(shape, stray, stray), _product(shape, turn, turn)
        drifts = _density(strayed, 0, variances, shares, motion)
        darts = _density(strayed, 1, variances, shares, motion)
        glides = _density(turned, 2, variances, shares, motion)
        swerves = _density(turned, 3, variances, shares, motion)

        wandering = simd.where(real, 1 / (drifts + darts), 0)
        either = simd.where(
            turning, 1 / ((1 - flying) * (drifts + darts) + flying * (glides + swerves)), 0
        )
        weights = (
            drifts * wandering,
            darts * wandering,
            glides * either * flying,
            swerves * either * flying,
        )
        for mode in range(4):
            _add(sums, _WEIGHTS + mode, weights[mode])
            _add(sums, _SQUARES + mode, weights[mode] * (strayed if mode < 2 else turned))
        _add(sums, _TURNED, simd.where(turning, simd.full_like(either, 1), 0))
        stiffness = weights[0] * (1 / variances[0]) + weights[1] * (1 / variances[1])
        for axis in range(3):
            _add(sums, _PULL + axis, stiffness * stray[axis])
        _add(sums, _STIFFNESS, stiffness)
        _scatter(sums, drifts * either * (1 - flying), variances[0], stray)
        _scatter(sums, weights[2], variances[2], turn)
        turned_before = _product(shape, earlier_turn, earlier_turn)
        steady = simd.where(lagging & (turned_before < 16 * variances[2]), weights[2], 0)
        _add(sums, _LAGGED, steady * _product(shape, turn, earlier_turn))
        _add(sums, _LAGGED + 1, steady * (turned + turned_before) * 0.5)
        _add(sums, _LAGGED + 2, steady)


@inline
def _at(steps: np.ndarray, row: int, first: int) -> Any:
    at, width = row * steps.shape[1] + first, steps.shape[1]
    return (
        simd.load_few(steps, at),
        simd.load_few(steps, at + width),
        simd.load_few(steps, at + 2 * width),
    )


@inline
def _less(one: Any, other: Any, known: Any) -> Any:
    x, y, z = one[0] - other[0], one[1] - other[1], one[2] - other[2]
    return simd.where(known, x, 0), simd.where(known, y, 0), simd.where(known, z, 0)


@inline
def _product(precision: np.ndarray, left: Any, right: Any) -> Any:
    crossed = left[0] * right[1] + left[1] * right[0]
    flat = left[0] * right[0] * precision[0] + left[1] * right[1] * precision[2]
    return flat + crossed * precision[1] + left[2] * right[2] * precision[3]


@inline
def _density(
    squared: Any, mode: int, variances: np.ndarray, shares: np.ndarray, motion: np.void
) -> Any:
    """A rough mode has a tail that explains anything at all."""
    ratio, power = variances[0] / variances[mode], squared * (-0.5 / variances[mode])
    height = shares[mode] * ratio * (math.sqrt(ratio) if motion["dimensions"] == 3 else 1)
    bell = simd.convert(vector_math.exp(simd.convert(power, np.float32)), np.float64)
    return (simd.where(power > -80, bell, 0) + 1e-30 * (mode % 2)) * height


@inline
def _add(sums: np.ndarray, row: int, values: Any) -> None:
    simd.store(sums, row * _FEW, simd.load_few(sums, row * _FEW) + values)


@inline
def _scatter(sums: np.ndarray, calm: Any, variance: float, residual: Any) -> None:
    (x, y, z), weight = residual, calm * (1 / variance)
    for index, product in enumerate((x * x, x * y, y * y, z * z)):
        _add(sums, _SCATTER + index, weight * product)
    _add(sums, _CALM, calm)


@inline
def _maximise(
    sums: np.ndarray,
    floor: float,
    prior: float,
    motion: np.void,
    variances: np.ndarray,
    shares: np.ndarray,
) -> None:
    dimensions, flow = motion["dimensions"], motion["flow"]
    for mode in range(4):
        squares = sums[_SQUARES + mode] / dimensions + (prior if prior else variances[mode])
        least = max(floor, ROUGHER**2 * variances[mode - 1]) if mode % 2 else 1e-4 * floor
        variances[mode] = max(squares / (sums[_WEIGHTS + mode] + 1), least)
    for calm in (0, 2):
        shares[calm] = _share(
            sums[_WEIGHTS + calm], sums[_WEIGHTS + calm] + sums[_WEIGHTS + calm + 1]
        )
        shares[calm + 1] = 1 - shares[calm]
    shares[4] = _share(sums[_WEIGHTS + 2] + sums[_WEIGHTS + 3], sums[_TURNED])

    significance = 0.0
    for axis in range(3):
        flow[axis] += sums[_PULL + axis] / sums[_STIFFNESS]
        significance += flow[axis] ** 2 * sums[_STIFFNESS] / dimensions
    for axis in range(3):
        flow[axis] *= 1 - 2 / max(significance, 2)


@inline
def _share(part: float, whole: float) -> float:
    return min(max((part + 1) / (whole + 2), _RARE), 1 - _RARE)


@inline
def _reshape(sums: np.ndarray, motion: np.void) -> None:
    xx, xy, yy, zz = sums[_SCATTER], sums[_SCATTER + 1], sums[_SCATTER + 2], sums[_SCATTER + 3]
    flat, precision, extent = motion["dimensions"] == 2, motion["precision"], motion["extent"]
    round_part = (xx + yy + zz) / motion["dimensions"]
    round_part *= 20 / (sums[_CALM] + 1) + _LONGEST_AXIS**-2
    if round_part <= 0:
        return
    xx, yy, zz = xx + round_part, yy + round_part, zz + round_part
    area = xx * yy - xy * xy
    scale = math.sqrt(area) if flat else (area * zz) ** (1 / 3)
    zz = scale if flat else zz
    precision[0], precision[1] = yy * scale / area, -xy * scale / area
    precision[2], precision[3] = xx * scale / area, scale / zz
    for axis, variance in enumerate((xx, yy, zz)):
        extent[axis] = math.sqrt(variance / scale)
