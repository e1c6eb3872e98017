"""The palm in a mask: the middle of the largest disc in it, so fingers and wrist do not pull."""

import math

import numpy as np

from ...compiled import chamfer, inline, jit, simd

_STRAIGHT, _FAR, _MARGIN = chamfer.STRAIGHT, 10_000, 2
_REACH = 2.5  # palms' radii from where it is due


@jit
def palm_in(
    mask: np.ndarray, x: float, y: float, leeway: float, usual: float, least: float, most: float
) -> tuple[float, float, float]:
    """x, y and radius of one near (x, y), or NaN. Near is `leeway` while no radius is `usual`."""
    (inside, spans), best, row, column = _distances(mask), 0.0, 0, 0
    for at_y in range(_MARGIN + 1, len(inside) - _MARGIN - 1):
        line, first, end = inside[at_y], spans[at_y, 0], spans[at_y, 1]
        for at_x in range(max(first, _MARGIN + 1), min(end, len(line) - _MARGIN - 1)):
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
def _distances(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Chamfer distances once specks and holes are gone, and each row's span of the region.

    They have a margin, where the region goes on. The steps of a shortest path may come in any
    order, so those along a row are taken first, and the rest a whole row at a time.
    """
    height, width = mask.shape
    rows, stride = height + 2 * _MARGIN, width + 2 * _MARGIN
    flat = np.full(rows * stride + simd.FEW, _FAR, np.int16)
    inside = flat[: rows * stride].reshape(rows, stride)
    sums, spans = np.empty(width + 2, np.uint8), np.zeros((rows, 2), np.int64)
    for y in range(height):
        above, own, below = mask[max(y - 1, 0)], mask[y], mask[min(y + 1, height - 1)]
        line, busy = inside[y + _MARGIN], np.int16(0)
        for x in range(width):
            sums[x + 1] = above[x] + own[x] + below[x]
        sums[0], sums[width + 1] = sums[1], sums[width]
        for x in range(width):
            line[x + _MARGIN] = _FAR * (np.uint8(sums[x] + sums[x + 1] + sums[x + 2]) > 3)
            busy |= line[x + _MARGIN]
        if busy:
            spans[y + _MARGIN, 0], spans[y + _MARGIN, 1] = _along_row(line)
    for y in range(rows):
        _from_rows(flat, y * stride + spans[y, 0], y * stride + spans[y, 1], -stride)
    for y in range(rows - 1, 0, -1):
        _from_rows(flat, y * stride + spans[y, 0], y * stride + spans[y, 1], stride)
    return inside, spans


@inline
def _along_row(line: np.ndarray) -> tuple[int, int]:
    first, end = _MARGIN, len(line) - _MARGIN
    while not simd.element(line, first):
        first += 1
    while not simd.element(line, end - 1):
        end -= 1
    left, right = np.int64(line[first - 1]), np.int64(line[end])
    for x in range(first, end):
        line[np.uint64(x)] = left = min(simd.element(line, x), left + _STRAIGHT)
    for x in range(end - 1, first - 1, -1):
        line[np.uint64(x)] = right = min(simd.element(line, x), right + _STRAIGHT)
    return first, end


@inline
def _from_rows(flat: np.ndarray, first: int, end: int, down: int) -> None:
    for at in range(first, end, simd.FEW):
        best, own = chamfer.relaxed(flat, at, down), simd.load_few(flat, at)
        simd.store(flat, at, simd.where(simd.lane_numbers() < end - at, best, own))
