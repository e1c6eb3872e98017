"""The flame in the burner's box, on every third pixel each way, and where detections may lie."""

from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit
from gpu_tracker.specs.fuel import FLAME_MARGIN, FLAME_STEP

from ..clustering.union_find import root_of


@jit
def find_flame(frame: np.ndarray, noise: float, plan: Any) -> np.ndarray:
    """By Otsu's threshold, less specks and what is small beside it."""
    left, top = plan.burner_left, plan.burner_top
    across, down = plan.burner_width, plan.burner_height
    rows, columns = -(-down // FLAME_STEP), -(-across // FLAME_STEP)
    grey, flame = np.empty((rows, columns)), np.zeros((rows, columns), np.bool_)
    low, high, counts = np.inf, -np.inf, np.zeros(256, np.int64)
    for row in range(rows):
        y = top + min(row * FLAME_STEP + 1, down - 1)
        for column in range(columns):
            grey[row, column] = value = frame[y, left + min(column * FLAME_STEP + 1, across - 1)]
            low, high = min(low, value), max(high, value)
    if not low < high:
        return flame
    total = 0
    for row in range(rows):
        for column in range(columns):
            grey[row, column] = level = int((grey[row, column] - low) * (255 / (high - low)))
            counts[level], total = counts[level] + 1, total + level
    best, cut, apart, dim, dim_total = 0.0, 0, 0.0, 0, 0
    for level in range(255):
        dim, dim_total = dim + counts[level], dim_total + level * counts[level]
        if 0 < dim < grey.size:
            gap = (total - dim_total) / (grey.size - dim) - dim_total / dim
            if gap * gap * dim * (grey.size - dim) > best:
                best, cut, apart = gap * gap * dim * (grey.size - dim), level, gap
    # Otsu splits any picture in two, also one with no flame in it.
    for row in range(rows if apart * (high - low) / 255 > 12 * noise else 0):
        for column in range(columns):
            solid = grey[row, column] > cut
            for near in range(9 * solid):
                y, x = row + near // 3 - 1, column + near % 3 - 1
                solid &= grey[min(max(y, 0), rows - 1), min(max(x, 0), columns - 1)] > cut
            flame[row, column] = solid
    _keep_largest(flame.reshape(-1), columns)
    return flame


@jit
def _keep_largest(cells: np.ndarray, columns: int) -> None:
    """A flake that burns beside the flame is as bright."""
    parent, sizes, largest = np.empty(len(cells), np.int32), np.zeros(len(cells), np.int32), 0
    for cell in range(len(cells)):
        parent[cell] = cell
        for other in cell - 1 if cell % columns else -1, cell - columns:
            if other >= 0 and cells[cell] and cells[other]:
                own, joined = root_of(parent, cell), root_of(parent, other)
                parent[max(own, joined)] = min(own, joined)
    for cell in range(len(cells)):
        parent[cell] = parent[parent[cell]]
        sizes[parent[cell]] += cells[cell]
        largest = max(largest, sizes[parent[cell]])
    for cell in range(len(cells)):
        cells[cell] &= 2 * sizes[parent[cell]] > largest


@inline
def is_allowed(
    x: float, y: float, radius: float, closed: np.ndarray, flame: np.ndarray, plan: Any
) -> bool:
    """Whether the place is open, and a disc around it clear of the flame."""
    column = min(max(int(np.floor(x + 0.5)), 0), closed.shape[1] - 1)
    row = min(max(int(np.floor(y + 0.5)), 0), closed.shape[0] - 1)
    if closed[row, column]:
        return False
    column, row = (column - plan.burner_left) // FLAME_STEP, (row - plan.burner_top) // FLAME_STEP
    reach = int((FLAME_MARGIN + radius) / FLAME_STEP)
    if not -reach <= column < flame.shape[1] + reach:
        return True
    for down in range(max(row - reach, 0), min(row + reach + 1, flame.shape[0])):
        for across in range(max(column - reach, 0), min(column + reach + 1, flame.shape[1])):
            if flame[down, across] and (down - row) ** 2 + (across - column) ** 2 <= reach * (
                reach + 1
            ):
                return False
    return True
