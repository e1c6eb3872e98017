from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import download, empty, upload

_cell_statistics = Kernel("image/cells.cu", "cell_statistics")
_enlarge_cells = Kernel("image/cells.cu", "enlarge_cells")


def cell_statistics(frame: Any, background: Any, side: int, lag: int) -> np.ndarray:
    return download(resident_statistics(frame, background, side, lag))


def resident_statistics(frame: Any, background: Any, side: int, lag: int) -> Any:
    rows, columns = (max(length // side, 1) for length in frame.shape)
    cells = empty((2, rows, columns), np.float32)
    images = frame, background, *frame.shape
    _cell_statistics(rows * columns, *images, side, lag, rows, columns, cells)
    return cells


def enlarge_cells(cells: np.ndarray, side: int, shape: tuple[int, int]) -> Any:
    image = empty(shape, np.float32)
    _enlarge_cells(image.size, upload(cells), *cells.shape, side, *shape, image)
    return image
