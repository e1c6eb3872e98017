"""The palm in a mask: the middle of the largest disc in it, so fingers and wrist do not pull."""

import math

import numpy as np

from ..support.compiled import inline, jit

_STRAIGHT, _DIAGONAL, _KNIGHT, _FAR, _MARGIN = 5, 7, 11, 10_000, 2
_REACH = 2.5  # palms' radii from where it is due


@jit
def palm_in(
    mask: np.ndarray, x: float, y: float, leeway: float, usual: float, least: float, most: float
) -> tuple[float, float, float]:
    """x, y and radius of one near (x, y), or NaN. Near is `leeway` while no radius is `usual`."""
    inside, best, row, column = _distances(mask), 0.0, 0, 0
    for at_y in range(_MARGIN + 1, len(inside) - _MARGIN - 1):
        line = inside[at_y]
        for at_x in range(_MARGIN + 1, len(line) - _MARGIN - 1):
            own = line[at_x]
            if own < _STRAIGHT * least or own > _STRAIGHT * most:
                continue
            if own < max(line[at_x - 1], line[at_x + 1]):
                continue
            radius, off = own / _STRAIGHT, math.hypot(at_x - _MARGIN - x, at_y - _MARGIN - y)
            off = 0.0 if math.isnan(off) else off
            # A face is skin too, and larger: being where the hand is due counts as well.
            worth = radius * min(radius, usual or radius) / (1 + (off / (2 * usual or leeway)) ** 4)
            near = not usual or off < _REACH * usual
            if worth > best and near and _is_summit(inside, at_y, at_x):
                best, row, column = worth, at_y, at_x
    if best == 0:
        return np.nan, np.nan, np.nan
    top = inside[row, column]
    reach, total, dx, dy = top // (2 * _STRAIGHT), 0.0, 0.0, 0.0
    # What the window cuts off one side is left out of the other too, or it would pull.
    tall = min(reach, row - _MARGIN, len(inside) - _MARGIN - 1 - row)
    wide = min(reach, column - _MARGIN, inside.shape[1] - _MARGIN - 1 - column)
    for down in range(-tall, tall + 1):
        for across in range(-wide, wide + 1):
            weight = max(inside[row + down, column + across] - 0.7 * top, 0) ** 2
            total, dx, dy = total + weight, dx + weight * across, dy + weight * down
    return column - _MARGIN + dx / total, row - _MARGIN + dy / total, top / _STRAIGHT


@inline
def _is_summit(inside: np.ndarray, row: int, column: int) -> bool:
    own = inside[row, column]
    for reach in 1, own // (2 * _STRAIGHT):
        for y in range(max(row - reach, _MARGIN), min(row + reach + 1, len(inside) - _MARGIN)):
            last = min(column + reach + 1, inside.shape[1] - _MARGIN)
            for x in range(max(column - reach, _MARGIN), last):
                if inside[y, x] > own:
                    return False
    return True


@jit
def _distances(mask: np.ndarray) -> np.ndarray:
    """Chamfer distances once specks and holes are gone, with a margin where the region goes on."""
    height, width = mask.shape
    inside, stride = np.full((height + 4, width + 4), _FAR, np.int16), width + 4
    sums, flat = np.empty(width + 2, np.uint8), inside.reshape(-1)
    pixels, count = np.empty(mask.size + 1, np.uint32), 0
    for y in range(height):
        above, own, below = mask[max(y - 1, 0)], mask[y], mask[min(y + 1, height - 1)]
        line, busy = inside[y + _MARGIN], np.int16(0)
        for x in range(width):
            sums[x + 1] = above[x] + own[x] + below[x]
        sums[0], sums[width + 1] = sums[1], sums[width]
        for x in range(width):
            line[x + _MARGIN] = _FAR * (np.uint8(sums[x] + sums[x + 1] + sums[x + 2]) > 3)
            busy |= line[x + _MARGIN]
        for x in range(width if busy else 0):
            pixels[np.uint64(count)] = (y + _MARGIN) * stride + x + _MARGIN
            count += line[x + _MARGIN] > 0
    if count == mask.size:  # there is no edge to be distant from
        return inside
    for index in range(count):
        _relax(flat, pixels[index], -1, -stride)
    for index in range(count):
        _relax(flat, pixels[count - 1 - index], 1, stride)
    return inside


@inline
def _relax(flat: np.ndarray, at: int, across: int, down: int) -> None:
    near, far = at + down, at + 2 * down
    knight = min(_lower(flat, near - 2, near + 2), _lower(flat, far - 1, far + 1)) + _KNIGHT
    best = min(knight, _lower(flat, near - 1, near + 1) + _DIAGONAL, flat[np.uint64(at)])
    flat[np.uint64(at)] = min(best, _lower(flat, near, at + across) + _STRAIGHT)


@inline
def _lower(flat: np.ndarray, one: int, other: int) -> int:
    return min(flat[np.uint64(one)], flat[np.uint64(other)])
