"""Whether detections are found again, alike, in another frame."""

import math

import numpy as np

from ..compiled import inline, jit
from ..support.ordering import first_below
from ..support.rows import Columns

_CHANGE = 0.3  # of a particle's log contrast or log size, from one frame to the next
_PROBES, _SHIFTS = 16, 48
_FARTHEST = 2.5  # spacings in a frame


def packed(found: Columns) -> np.ndarray:
    """Rows of x, y, log contrast and log size, from detections that rise in y."""
    looks = np.log([np.maximum(found["contrast"], 1e-30), found["size"] + 0.5])
    return np.vstack([found["x"], found["y"], looks])


@inline
def _nearest(others: np.ndarray, x: float, y: float) -> tuple[int, float]:
    low, best, least = first_below(others[1], y), -1, np.inf
    for step in -1, 1:
        at = low - (step < 0)
        while 0 <= at < others.shape[1] and (others[1, at] - y) ** 2 < least:
            square = (others[0, at] - x) ** 2 + (others[1, at] - y) ** 2
            if square < least:
                best, least = at, square
            at += step
    return best, least


@inline
def _unlikeness(own: np.ndarray, row: int, others: np.ndarray, other: int) -> float:
    change = (own[2, row] - others[2, other]) ** 2 + (own[3, row] - others[3, other]) ** 2
    return change / (2 * _CHANGE**2)


@inline
def _found_again(
    own: np.ndarray, row: int, others: np.ndarray, dx: float, dy: float, area: float
) -> tuple[float, int]:
    """Near 1 for a like partner that is closer than chance would put one."""
    other, square = _nearest(others, own[0, row] + dx, own[1, row] + dy)
    chance = math.pi * square * others.shape[1] / area
    return math.exp(-chance - _unlikeness(own, row, others, other)), other


@jit
def lasting_in(own: np.ndarray, others: np.ndarray, area: float) -> np.ndarray:
    """Each one's evidence of lasting, and its step. All may have moved by a common shift."""
    count, result = own.shape[1], np.zeros((2, own.shape[1]))
    if count == 0 or others.shape[1] == 0:
        return result
    stride, best, shift = count // _PROBES + 1, 0.0, (0.0, 0.0)
    tried = min(_SHIFTS, others.shape[1]) if count > 3 else 0
    for attempt in range(1 + 3 * tried):
        dx = dy = support = 0.0
        if attempt:  # the steps from three detections to those in the rows around them
            row = count * (1 + attempt % 3) // 4
            first = min(
                max(row * others.shape[1] // count - tried // 2, 0), others.shape[1] - tried
            )
            other = first + (attempt - 1) // 3
            dx, dy = others[0, other] - own[0, row], others[1, other] - own[1, row]
        for row in range(0, count, stride):
            support += _found_again(own, row, others, dx, dy, area)[0]
        if attempt == 0 or support > best:
            best, shift = support + (2.0 if attempt == 0 else 0.0), (dx, dy)
        if best > 0.7 * count / stride + 2:
            break
    for row in range(count):
        result[0, row], other = _found_again(own, row, others, shift[0], shift[1], area)
        result[1, row] = math.hypot(others[0, other] - own[0, row], others[1, other] - own[1, row])
    return result


@jit
def in_a_line(own: np.ndarray, before: np.ndarray, after: np.ndarray, area: float) -> np.ndarray:
    """As `lasting_in`, for those that fly their own way: midway between two like ones."""
    result = np.zeros((2, own.shape[1]))
    reach = _FARTHEST * math.sqrt(area / max(before.shape[1], 1))
    rivals = min(math.pi * _FARTHEST**2, before.shape[1])
    for row in range(own.shape[1] if after.shape[1] else 0):
        for first in range(
            first_below(before[1], own[1, row] - reach), first_below(before[1], own[1, row] + reach)
        ):
            dx, dy = own[0, row] - before[0, first], own[1, row] - before[1, first]
            unlike = _unlikeness(own, row, before, first)
            if dx * dx + dy * dy < reach**2 and unlike < 1:
                lasting = _found_again(own, row, after, dx, dy, 4 * area / rivals)[0] * math.exp(
                    -unlike
                )
                if lasting > result[0, row]:
                    result[0, row], result[1, row] = lasting, math.hypot(dx, dy)
    return result


@jit
def distances_to(own: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each to the nearest of the others, and which that is."""
    distances, partners = np.empty(own.shape[1]), np.empty(own.shape[1], np.int64)
    for row in range(own.shape[1]):
        partners[row], square = _nearest(others, own[0, row], own[1, row])
        distances[row] = math.sqrt(square)
    return distances, partners
