"""A frame's level and roughness in square cells, and a smooth image from such cells."""

import numpy as np

from gpu_tracker.compiled import inline, jit
from gpu_tracker.compiled.threads import in_bands


def cell_statistics(frame: np.ndarray, background: np.ndarray, side: int, lag: int) -> np.ndarray:
    cells = np.empty((2, *(max(length // side, 1) for length in frame.shape)), np.float32)
    grain = 200_000 // (side * frame.shape[1])
    in_bands(_measure_cells, cells.shape[1], grain, frame, background, side, lag, cells)
    return cells


def enlarge_cells(cells: np.ndarray, side: int, shape: tuple[int, int]) -> np.ndarray:
    image = np.empty(shape, np.float32)
    in_bands(_enlarge, shape[0], 400_000 // shape[1], cells, side, image)
    return image


@jit
def _measure_cells(
    start: int,
    stop: int,
    frame: np.ndarray,
    background: np.ndarray,
    side: int,
    lag: int,
    cells: np.ndarray,
) -> None:
    (height, width), (_, rows, columns) = frame.shape, cells.shape
    paired, lines = max(width - lag, 0), np.empty((3, width), np.float32)
    levels, bends, steps = lines[0], lines[1], lines[2]
    beside = steps[min(lag, width) :]
    for row in range(start, stop):
        top, bottom = row * side, height if row == rows - 1 else (row + 1) * side
        for x in range(width):
            levels[x] = bends[x] = 0
        for y in range(top, bottom):
            other = y + lag if y + lag < height else max(y - lag, 0)
            seen, behind, far, far_behind = frame[y], background[y], frame[other], background[other]
            for x in range(width):
                value = np.float32(seen[x]) - np.float32(behind[x])
                levels[x] += value
                steps[x] = value - (np.float32(far[x]) - np.float32(far_behind[x]))
            for x in range(paired):
                bends[x] += abs(steps[x] - beside[x])
        for column in range(columns):
            left, right = column * side, width if column == columns - 1 else (column + 1) * side
            level = bend = np.float32(0)
            for x in range(np.uint64(left), np.uint64(right)):
                level, bend = level + levels[x], bend + bends[x]
            cells[0, row, column] = level / ((bottom - top) * (right - left))
            cells[1, row, column] = bend / ((bottom - top) * max(min(right, paired) - left, 1))


@inline
def _between(pixel: int, side: int, count: int) -> tuple[int, int, np.float32]:
    """The two nearest cells, and the second one's share."""
    place = min(max((pixel + 0.5) / side - 0.5, 0.0), count - 1.0)
    return int(place), min(int(place) + 1, count - 1), np.float32(place - int(place))


@jit
def _enlarge(start: int, stop: int, cells: np.ndarray, side: int, image: np.ndarray) -> None:
    (rows, columns), width = cells.shape, image.shape[1]
    lines, held = np.empty((2, width), np.float32), -1
    above, below = lines[0], lines[1]
    for y in range(start, stop):
        upper, lower, down = _between(y, side, rows)
        for x in range(width if upper != held else 0):
            left, right, across = _between(x, side, columns)
            above[x] = cells[upper, left] + (cells[upper, right] - cells[upper, left]) * across
            below[x] = cells[lower, left] + (cells[lower, right] - cells[lower, left]) * across
        held, out = upper, image[y]
        for x in range(width):
            out[x] = above[x] + (below[x] - above[x]) * down
