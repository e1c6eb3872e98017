"""Normalised correlation of a clipped top-hat with a ring, and the test of a ring's rim.

Only the rows of a tile near which a pixel has grey all round are correlated. The model is flat
inside and flat on the ring, so three sums over discs are all that it needs. A disc is a row of
vertical chords, and each chord is the difference of two running sums down its column.
"""

import math
from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.memory import aligned
from gpu_tracker.compiled.simd import (
    HALF,
    LANES,
    bits,
    convert,
    element,
    full_like,
    load,
    load_half,
    reinterpret,
    sqrt,
    store,
    trailing_zeros,
    where,
)
from gpu_tracker.specs.beads import (
    CLOSED,
    CORE,
    DARKEST,
    FLAT,
    FULL_DEPTH,
    HALO,
    LEAST_GREY,
    LEAST_RIM,
    MOST_UNEVEN,
    NEAR,
    PALEST,
    PROBES,
    WHITE,
)

from ..spots.summits import summit


@jit
def find_rings(
    tiles: np.ndarray,
    flat: np.ndarray,
    depths: np.ndarray,
    ignore: np.ndarray,
    discs: tuple[np.ndarray, np.ndarray],
    rim: np.ndarray,
    plans: np.ndarray,
) -> np.ndarray:
    """x, y and correlation in these tiles. `depths` is each grey level's share of lost light."""
    (height, width), reach, plan = flat.shape, len(discs[1]) - 1, plans[0]
    across, stride = -(-width // CORE), -(-(HALF + 2 * reach) // HALF) * HALF
    sums = aligned(2 * (HALF + 2 * reach + 1) * stride, np.dtype(np.int32))
    scores, lines = (
        aligned((HALF + 1) * HALF, np.dtype(np.float32)),
        aligned((HALF + 1) * HALF, np.dtype(np.float32)),
    )
    clipped, rings, count = (
        np.empty(WHITE + 1, np.int32),
        np.empty((4 * across * -(-height // CORE) + CORE**2, 3)),
        0,
    )
    for level in range(WHITE + 1):
        clipped[level] = min(depths[level] / plan.h, 1.0) * FULL_DEPTH
    patch = np.empty(9)
    for at in range(len(lines)):
        lines[at] = 0
    for at in range(len(tiles)):
        tile, marked = tiles[at, 0], tiles[at, 1]
        top, left = tile // across * CORE + trailing_zeros(marked), tile % across * CORE
        marked, rows = marked >> trailing_zeros(marked), 2 * HALO
        while marked >> rows - 2 * HALO:
            rows += 1
        corner = top - HALO - reach, left - HALO - reach
        _sum_columns(flat, clipped, corner, rows, reach, stride, sums)
        _correlate(sums, stride, discs, rows, scores)
        frame = HALO - top, HALO - left, height - top + 2, width - left + 2
        _smooth(scores, lines, rows, frame)
        for y in range(max(top, 1), min(top + rows - 2 * HALO, height - 1)):
            line = (y - top + HALO) * HALF + HALO
            value = load_half(scores, line)
            word = bits(value > plan.least_score) * (marked >> y - top & 1)
            word &= (1 << min(CORE, width - 1 - left)) - 1 - (left == 0)
            for near in range(9 if word else 0):  # of equal neighbours, the first is the peak
                other = load_half(scores, line + (near // 3 - 1) * HALF + near % 3 - 1)
                word &= bits(value > other) if near < 4 else bits(value >= other)
            while word:
                x, word = left + trailing_zeros(word), word & word - 1
                if (len(ignore) and ignore[y, x]) or not _is_even(flat, depths, rim, x, y):
                    continue
                for near in range(9):
                    patch[near] = scores[line + x - left + (near // 3 - 1) * HALF + near % 3 - 1]
                dx, dy, _ = summit(patch)
                if count < len(rings) and _is_closed(
                    flat, depths, rim, int(x + dx + 0.5), int(y + dy + 0.5)
                ):
                    rings[count, 0], rings[count, 1], rings[count, 2] = x + dx, y + dy, patch[4]
                    count += 1
    return rings[:count]


@jit
def grey_tiles(
    flat: np.ndarray, depths: np.ndarray, ignore: np.ndarray, rim: np.ndarray
) -> np.ndarray:
    """Each tile to search, and its rows as bits.

    On every second row, from a bright pixel most probes of the rim must meet grey.
    """
    (height, width), palest, darkest, bright = flat.shape, 0, 0, 0
    marks = np.zeros((-(-height // CORE), -(-width // CORE)), np.int64)
    for level in range(WHITE + 1):
        palest, darkest = palest + (depths[level] > PALEST), darkest + (depths[level] >= DARKEST)
        bright += depths[level] >= 0.5
    offsets, reach = np.empty(PROBES, np.int64), rim[0, 0, 0] + 1
    for y in range(0, height, 2):
        for probe in range(PROBES):
            row = y + rim[2 * probe, 0, 1]
            offsets[probe] = (
                row if 0 <= row < height else min(max(2 * y - row, 0), height - 1)
            ) * width
            offsets[probe] += rim[2 * probe, 0, 0]
        for left in range(reach, width - reach, LANES):
            own = load(flat, y * width + left)
            grey = full_like(own, 0)
            for offset in offsets:
                value = load(flat, offset + left)
                grey = where((value < palest) & (value >= darkest), grey + 1, grey)
            word = bits((grey >= LEAST_GREY) & (own >= bright)) & ~(
                -2 << min(LANES, width - reach - left) - 1
            )
            while word:
                _mark(marks, ignore, flat.shape, left + trailing_zeros(word), y)
                word &= word - 1
        for side in range(min(2 * reach, width)):  # where probes leave the frame
            x, greys = side if side < reach else width - 1 - (side - reach), 0
            for probe in range(PROBES if flat[y, x] >= bright else 0):
                dx = rim[2 * probe, 0, 0]
                column = x + dx if 0 <= x + dx < width else min(max(x - dx, 0), width - 1)
                greys += darkest <= element(flat, offsets[probe] - dx + column) < palest
            if greys >= LEAST_GREY:
                _mark(marks, ignore, flat.shape, x, y)
    tiles, count = np.empty((marks.size, 2), np.int64), 0
    for tile in range(marks.size):
        tiles[count, 0], tiles[count, 1] = tile, element(marks, tile)
        count += tiles[count, 1] != 0
    return tiles[:count]


@inline
def _mark(marks: np.ndarray, ignore: np.ndarray, shape: tuple[int, int], x: int, y: int) -> None:
    if len(ignore) and ignore[y, x]:
        return
    top, bottom, side = max(y - NEAR, 0), min(y + NEAR, shape[0] - 1), np.uint64(CORE)
    rows = (2 << bottom - top) - 1 << np.int64(np.uint64(top) % side)
    for column in (
        np.uint64(max(x - NEAR, 0)) // side,
        np.uint64(min(x + NEAR, shape[1] - 1)) // side,
    ):
        marks[np.uint64(top) // side, column] |= rows & (1 << CORE) - 1
        marks[np.uint64(bottom) // side, column] |= rows >> CORE


@jit_no_alloc
def _sum_columns(
    flat: np.ndarray,
    clipped: np.ndarray,
    corner: tuple[int, int],
    rows: int,
    reach: int,
    stride: int,
    sums: np.ndarray,
) -> None:
    """A row of depths, then one of their squares. Outside the frame its edge goes on."""
    (height, width), (top, left), side = flat.shape, corner, HALF + 2 * reach
    for x in range(2 * stride):
        sums[x] = 0
    for row in range(rows + 2 * reach):
        line, at = flat[min(max(top + row, 0), height - 1)], 2 * (row + 1) * stride
        if left >= 0 and left + side <= width:
            for x in range(side):
                sums[np.uint64(at + x)] = clipped[line[np.uint64(left + x)]]
        else:
            for x in range(side):
                sums[np.uint64(at + x)] = clipped[line[min(max(left + x, 0), width - 1)]]
        for x in range(at, at + stride, HALF):
            depth = load_half(sums, x)
            store(sums, x, load_half(sums, x - 2 * stride) + depth)
            store(sums, x + stride, load_half(sums, x - stride) + depth * depth)


@inline
def _disc(sums: np.ndarray, middle: int, stride: int, halves: np.ndarray) -> Any:
    down = 2 * stride
    total = load_half(sums, middle + (halves[0] + 1) * down) - load_half(
        sums, middle - halves[0] * down
    )
    for away in range(1, len(halves)):
        below, above = middle + (halves[away] + 1) * down, middle - halves[away] * down
        total += load_half(sums, below - away) + load_half(sums, below + away)
        total -= load_half(sums, above - away) + load_half(sums, above + away)
    return total


@inline
def _area(chords: np.ndarray) -> int:
    area = 2 * chords[0] + 1
    for away in range(1, len(chords)):
        area += 4 * chords[away] + 2
    return area


@jit_no_alloc
def _correlate(sums: np.ndarray, stride: int, discs: Any, rows: int, scores: np.ndarray) -> None:
    (inner, outer), reach = discs, len(discs[1]) - 1
    each = np.float32(1) / np.float32(_area(outer))
    share = np.float32(_area(inner)) * each
    for row in range(rows):
        middle = 2 * (row + reach) * stride + reach
        mean = convert(_disc(sums, middle, stride, outer), np.float32) * each
        squares = reinterpret(_disc(sums, middle + stride, stride, outer), np.uint32)
        variance = convert(squares, np.float32) * each - mean * mean + FLAT**2
        covariance = mean * share - convert(_disc(sums, middle, stride, inner), np.float32) * each
        store(scores, row * HALF, covariance / sqrt(variance * share * (np.float32(1) - share)))


@jit_no_alloc
def _smooth(
    scores: np.ndarray, lines: np.ndarray, rows: int, frame: tuple[int, int, int, int]
) -> None:
    """A 3×3 mean twice. `frame` has its first and last row and column, as the tile counts them."""
    top, left, bottom, right = frame
    for row in range(rows if left > 0 or right < HALF - 1 else 0):
        for x in range(HALF):
            scores[row * HALF + x] = scores[row * HALF + min(max(x, left), right)]
    for row in range(2, rows - 2):
        total = load_half(scores, row * HALF) * (3 / 9)
        for away in 1, 2:
            above, below = min(max(row - away, top), bottom), min(max(row + away, top), bottom)
            total += (load_half(scores, above * HALF) + load_half(scores, below * HALF)) * (
                (3 - away) / 9
            )
        store(lines, row * HALF, total)
    for at in range(2 * HALF, (rows - 2) * HALF, HALF):
        total = load_half(lines, at) * (3 / 9)
        for away in 1, 2:
            total += (load_half(lines, at - away) + load_half(lines, at + away)) * ((3 - away) / 9)
        store(scores, at, total)


@inline
def _depth_at(flat: np.ndarray, depths: np.ndarray, x: int, y: int, dx: int, dy: int) -> float:
    """An offset that leaves the frame gives way to its opposite."""
    (height, width), column, row = flat.shape, x + dx, y + dy
    if not (0 <= column < width and 0 <= row < height):
        column, row = min(max(x - dx, 0), width - 1), min(max(y - dy, 0), height - 1)
    return depths[flat[np.uint64(row), np.uint64(column)]]


@jit_no_alloc
def _crest(
    flat: np.ndarray, depths: np.ndarray, rim: np.ndarray, x: int, y: int
) -> tuple[float, float]:
    """The mean and the deviation of the rim where it should be deepest."""
    total = squares = 0.0
    for ray in range(len(rim)):
        depth = _depth_at(flat, depths, x, y, rim[ray, 0, 0], rim[ray, 0, 1])
        total, squares = total + depth, squares + depth * depth
    mean = total / len(rim)
    return mean, math.sqrt(max(squares / len(rim) - mean * mean, 0))


@inline
def _is_even(flat: np.ndarray, depths: np.ndarray, rim: np.ndarray, x: int, y: int) -> bool:
    mean, unevenness = _crest(flat, depths, rim, x, y)
    return PALEST < mean < DARKEST and unevenness < MOST_UNEVEN


@jit_no_alloc
def _is_closed(flat: np.ndarray, depths: np.ndarray, rim: np.ndarray, x: int, y: int) -> bool:
    """Mostly grey at the first three radii, and on all rays but one deep at some radius."""
    grey = gaps = 0
    for ray in range(len(rim)):
        deepest = 0.0
        for radius in range(rim.shape[1]):
            depth = _depth_at(flat, depths, x, y, rim[ray, radius, 0], rim[ray, radius, 1])
            grey, deepest = (
                grey + ((radius < 3) & (PALEST < depth < DARKEST)),
                max(deepest, depth),
            )
        gaps += deepest <= CLOSED
    return gaps < 2 and grey / (3 * len(rim)) - 1.5 * _crest(flat, depths, rim, x, y)[1] > LEAST_RIM
