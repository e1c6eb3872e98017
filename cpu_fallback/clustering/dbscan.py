"""Exact DBSCAN, on cells so small that all points in one are neighbours.

A block of 4×4×4 cells is one word with a bit for each cell that has points. Blocks are hashed, so
nothing is sorted and outliers cost nothing. The 5×5×5 cells around any cell lie in eight blocks,
and a mask picks them out of each. Cells rather than points are joined.
"""

from functools import cache
from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.simd import count_ones, trailing_zeros
from gpu_tracker.compiled.threads import in_bands
from gpu_tracker.specs.clustering import FLAT_SIDE, NONE, PRECISE, SOLID_SIDE

from .union_find import root_of

_SIDES = {2: FLAT_SIDE, 3: SOLID_SIDE}
# Of a block. `_EXTRA` counts the points beyond one a cell.
_X, _Y, _Z, _CLOUD, _NEXT, _MASK, _FIRST_CELL, _EXTRA, _FIELDS = range(9)
_GRAIN = 4000  # cells


@cache
def _surroundings() -> np.ndarray:
    """For each cell of a block, eight of the 27 blocks around and the cells that count in each."""
    cells, blocks = (np.indices((side,) * 3).reshape(3, -1).T for side in (4, 3))
    places = 4 * (blocks[:, None] - 1) + cells
    near = np.abs(places - cells[:, None, None]).max(axis=3) <= 2
    masks = np.packbits(near, axis=2, bitorder="little").view(np.int64)[..., 0]
    which = np.argsort(-near.sum(axis=2), axis=1, kind="stable")[:, :8]
    return np.dstack([which, np.take_along_axis(masks, which, axis=1)])


def dbscan(points: np.ndarray, offsets: np.ndarray, eps: float, min_samples: int) -> np.ndarray:
    if not np.isfinite(points).all():
        raise FloatingPointError(np.isfinite(points).all(axis=1).argmin())
    clouds = np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))
    return _numbered(leaders_of(points, clouds, eps, min_samples), offsets)


@jit
def _numbered(leaders: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    labels = np.empty(len(leaders), np.int64)
    for cloud in range(len(offsets) - 1):
        count = 0
        for point in range(offsets[cloud], offsets[cloud + 1]):
            labels[point], count = count, count + (leaders[point] == point)
    for point in range(len(leaders)):
        labels[point] = labels[leaders[point]] if leaders[point] >= 0 else -1
    return labels


def leaders_of(points: np.ndarray, clouds: np.ndarray, eps: float, min_samples: int) -> np.ndarray:
    """The first core point of each one's cluster, or -1. Points of cloud -1 are left out."""
    size, side = len(points), eps * _SIDES[points.shape[1]]
    table, blocks, order, ordered, starts = _sorted_into_cells(points, clouds, 1 / side)
    count, cells = len(blocks) - 1, len(starts) - 1
    beside, core = np.empty((count, 27), np.int32), np.zeros(size, np.bool_)
    leaders, labels = np.full(cells, NONE, np.int32), np.full(size, -1, np.int32)
    grid = blocks, beside, _surroundings(), starts, ordered, eps * eps
    grain = _GRAIN * count // max(cells, 1)
    in_bands(_mark_cores, count, grain, grid, table, min_samples, order, core, leaders)
    parent = np.arange(cells, dtype=np.int32)
    # Each band joins its own cells, and then one thread joins it to those before.
    for band in in_bands(_join_cells, count, grain, grid, core, leaders, parent, False)[1:]:
        _join_cells(*band, grid, core, leaders, parent, True)
    _spread_leaders(parent, leaders)
    in_bands(_label, count, grain, grid, core, leaders, order, labels)
    return labels


@inline
def _cell_of(scaled: float) -> int:
    if abs(scaled) < PRECISE:
        return int(np.floor(scaled))
    return int(np.float64(scaled).view(np.int64)) // 2


@inline
def _slot(table: np.ndarray, x: int, y: int, z: int, cloud: int) -> np.uint64:
    """Neighbours in space stay a fixed way apart in the table, and so are read as streams."""
    return np.uint64(x + 0x2F65B * y + 0x1D3C8E47 * z + 0x45D9F3B * cloud & len(table) - 1)


@inline
def _block_at(table: np.ndarray, blocks: np.ndarray, x: int, y: int, z: int, cloud: int) -> int:
    block = table[_slot(table, x, y, z, cloud)]
    while block >= 0:
        own = np.uint64(block)
        if (blocks[own, _X] ^ x) | (blocks[own, _Y] ^ y) | (blocks[own, _Z] ^ z) == 0 and (
            blocks[own, _CLOUD] == cloud
        ):
            break
        block = np.int32(blocks[own, _NEXT])
    return block


@inline
def _block_or_empty(
    table: np.ndarray, blocks: np.ndarray, x: int, y: int, z: int, cloud: int
) -> np.uint32:
    """It branches only where a slot has several blocks, which is rare."""
    empty = np.uint32(len(blocks) - 1)
    own = min(np.uint32(table[_slot(table, x, y, z, cloud)]), empty)
    if blocks[own, _NEXT] >= 0:
        return min(np.uint32(_block_at(table, blocks, x, y, z, cloud)), empty)
    off = (blocks[own, _X] ^ x) | (blocks[own, _Y] ^ y) | (blocks[own, _Z] ^ z)
    return max(own, np.uint32(empty * (off | (blocks[own, _CLOUD] ^ cloud) != 0)))


@inline
def _cell_number(blocks: np.ndarray, block: int, bit: int) -> int:
    own = np.uint64(block)
    return blocks[own, _FIRST_CELL] + count_ones(blocks[own, _MASK] & (1 << bit) - 1)


@jit
def _sorted_into_cells(points: np.ndarray, clouds: np.ndarray, scale: float) -> Any:
    """The table, the blocks and an empty one, the points' order and places, the cells' starts."""
    size, slots, count = len(points), 64, 0
    while slots < size:
        slots *= 2
    table, found = np.empty(slots, np.int32), np.empty((size, _FIELDS), np.int64)
    places = np.empty(size, np.int64)
    for slot in range(slots):
        table[slot] = -1
    for point in range(size):
        x, y = _cell_of(points[point, 0] * scale), _cell_of(points[point, 1] * scale)
        z, cloud = _cell_of(points[point, 2] * scale) if points.shape[1] > 2 else 0, clouds[point]
        places[point] = -1
        if cloud < 0:
            continue
        block, bit = _block_at(table, found, x >> 2, y >> 2, z >> 2, cloud), x & 3
        if block < 0:
            own, slot = found[count], _slot(table, x >> 2, y >> 2, z >> 2, cloud)
            own[_X], own[_Y], own[_Z], own[_CLOUD] = x >> 2, y >> 2, z >> 2, cloud
            own[_NEXT], own[_MASK], own[_EXTRA], table[slot] = table[slot], 0, 0, count
            block, count = count, count + 1
        bit += 4 * (y & 3) + 16 * (z & 3)
        found[block, _EXTRA] += found[block, _MASK] >> bit & 1
        found[block, _MASK] |= 1 << bit
        places[point] = block << 6 | bit

    blocks, count, cells = np.zeros((count + 1, _FIELDS), np.int64), 0, 0
    for slot in range(slots):  # in the table's order
        block, table[slot] = table[slot], count if table[slot] >= 0 else -1
        while block >= 0:
            found[block, _FIRST_CELL] = cells
            for field in range(_FIELDS):
                blocks[count, field] = found[block, field]
            cells, block = cells + count_ones(found[block, _MASK]), np.int32(found[block, _NEXT])
            blocks[count, _NEXT], count = count + 1 if block >= 0 else -1, count + 1
    blocks[count, _FIRST_CELL], blocks[count, _NEXT] = cells, -1

    starts = np.zeros(cells + 2, np.int32)
    for point in range(size):
        if places[point] >= 0:
            places[point] = _cell_number(found, places[point] >> 6, places[point] & 63)
            starts[places[point] + 2] += 1
    for cell in range(cells):
        starts[cell + 2] += starts[cell + 1]
    order, ordered = np.empty(size, np.int32), np.empty((size, 3))
    for point in range(size):
        if places[point] >= 0:
            at = starts[places[point] + 1]
            starts[places[point] + 1], order[at] = at + 1, point
            ordered[at, 0], ordered[at, 1] = points[point, 0], points[point, 1]
            ordered[at, 2] = points[point, 2] if points.shape[1] > 2 else 0.0
    return table, blocks, order, ordered, starts[:-1]


@inline
def _near(grid: Any, one: Any, other: Any) -> bool:
    points, one, other = grid[4], np.uint64(one), np.uint64(other)
    dx, dy = points[one, 0] - points[other, 0], points[one, 1] - points[other, 1]
    dz = points[one, 2] - points[other, 2]
    return dx * dx + dy * dy + dz * dz <= grid[5]


@inline
def _part(grid: Any, block: int, bit: int, part: int) -> tuple[int, int]:
    """One of the eight blocks around a cell, and its cells that are near and have points."""
    other = grid[1][np.uint64(block), np.uint64(grid[2][np.uint64(bit), part, 0])]
    return other, grid[0][np.uint64(other), _MASK] & grid[2][np.uint64(bit), part, 1]


@inline
def _cells_around(grid: Any, block: int, bit: int, low: int, high: int, cells: np.ndarray) -> int:
    """Those in the blocks from `low` to before `high`."""
    count = 0
    for part in range(8):
        other, mask = _part(grid, block, bit, part)
        mask &= -((low <= other) & (other < high))
        while mask:
            cells[np.uint64(count)] = _cell_number(grid[0], other, trailing_zeros(mask))
            count, mask = count + 1, mask & mask - 1
    return count


@jit
def _mark_cores(
    start: int,
    stop: int,
    grid: Any,
    table: np.ndarray,
    min_samples: int,
    order: np.ndarray,
    core: np.ndarray,
    leaders: np.ndarray,
) -> None:
    blocks, beside, _, starts, _, _ = grid
    for block in range(start, stop):
        x, y, z = blocks[block, _X] - 1, blocks[block, _Y] - 1, blocks[block, _Z] - 1
        cloud, mask = blocks[block, _CLOUD], blocks[block, _MASK]
        for dz in range(3):
            for dy in range(3):
                for dx in range(3):
                    other = _block_or_empty(table, blocks, x + dx, y + dy, z + dz, cloud)
                    beside[block, 9 * dz + 3 * dy + dx] = other
        for cell in range(blocks[block, _FIRST_CELL], blocks[block + 1, _FIRST_CELL]):
            bit, mask, most = trailing_zeros(mask), mask & mask - 1, 0
            for part in range(8):
                other, near = _part(grid, block, bit, part)
                most += count_ones(near) + blocks[np.uint64(other), _EXTRA]
            wanted = min_samples - (starts[cell + 1] - starts[cell])
            for point in range(starts[cell], starts[cell + 1] * (most >= min_samples)):
                if wanted <= 0 or _has_neighbours(grid, block, bit, point, wanted):
                    core[point], leaders[cell] = True, min(leaders[cell], order[point])


@inline
def _has_neighbours(grid: Any, block: int, bit: int, point: int, wanted: int) -> bool:
    """So many, outside its own cell."""
    for part in range(8):
        other, mask = _part(grid, block, bit, part)
        mask &= ~((other == block) << bit)
        while mask:
            cell = np.uint64(_cell_number(grid[0], other, trailing_zeros(mask)))
            for partner in range(grid[3][cell], grid[3][cell + np.uint64(1)]):
                wanted -= _near(grid, point, partner)
                if wanted == 0:
                    return True
            mask &= mask - 1
    return False


@inline
def _reaches(grid: Any, core: np.ndarray, point: int, cell: int) -> bool:
    for partner in range(grid[3][cell], grid[3][cell + 1]):
        if core[np.uint64(partner)] and _near(grid, point, partner):
            return True
    return False


@jit
def _join_cells(
    start: int,
    stop: int,
    grid: Any,
    core: np.ndarray,
    leaders: np.ndarray,
    parent: np.ndarray,
    backwards: bool,
) -> tuple[int, int]:
    """These blocks' cells with each other, or with those of earlier blocks. Gives the band."""
    blocks, starts, cells = grid[0], grid[3], np.empty(125, np.uint32)
    for block in range(start, stop):
        mask, (low, high) = blocks[block, _MASK], (0, start) if backwards else (start, block + 1)
        for cell in range(blocks[block, _FIRST_CELL], blocks[block + 1, _FIRST_CELL]):
            bit, mask = trailing_zeros(mask), mask & mask - 1
            if leaders[cell] == NONE:
                continue
            root = root_of(parent, cell)
            for near in range(_cells_around(grid, block, bit, low, high, cells)):
                other = np.int64(cells[near])
                if other >= cell or parent[other] == root or leaders[other] == NONE:
                    continue
                joined = root_of(parent, other)
                for point in range(starts[cell], starts[cell + 1] if joined != root else 0):
                    if core[point] and _reaches(grid, core, point, other):
                        parent[max(root, joined)] = min(root, joined)
                        root = min(root, joined)
                        break
    return start, stop


@jit_no_alloc
def _spread_leaders(parent: np.ndarray, leaders: np.ndarray) -> None:
    """Leaves the lowest core index of each cell's whole cluster."""
    for cell in range(len(parent)):
        parent[cell] = parent[parent[cell]]
        leaders[parent[cell]] = min(leaders[parent[cell]], leaders[cell])
    for cell in range(len(parent)):
        leaders[cell] = leaders[parent[cell]]


@jit
def _label(
    start: int,
    stop: int,
    grid: Any,
    core: np.ndarray,
    leaders: np.ndarray,
    order: np.ndarray,
    labels: np.ndarray,
) -> None:
    blocks, beside, _, starts, _, _ = grid
    cells, led = np.empty(125, np.uint32), np.zeros(len(blocks), np.bool_)
    for block in range(len(blocks) - 1):
        for cell in range(blocks[block, _FIRST_CELL], blocks[block + 1, _FIRST_CELL]):
            led[block] |= leaders[np.uint64(cell)] != NONE
    for block in range(start, stop):
        mask, wanted = blocks[block, _MASK], False
        for other in range(27):
            wanted |= led[np.uint64(beside[block, other])]
        for cell in range(blocks[block, _FIRST_CELL], blocks[block + 1, _FIRST_CELL] * wanted):
            bit, mask, count = trailing_zeros(mask), mask & mask - 1, -1
            for point in range(starts[cell], starts[cell + 1]):
                label = leaders[cell]
                if not core[point]:
                    count = (
                        _cells_around(grid, block, bit, 0, len(blocks), cells)
                        if count < 0
                        else count
                    )
                    for near in range(count):
                        other = np.int64(cells[near])
                        if leaders[other] < label and _reaches(grid, core, point, other):
                            label = leaders[other]
                labels[order[point]] = -1 if label == NONE else label
