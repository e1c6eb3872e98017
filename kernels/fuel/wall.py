from typing import Any

import numpy as np

from gpu_tracker.specs.fuel import WALL_CELL

from ..device.launcher import Kernel, cleared
from ..device.memory import empty

_measure_cells = Kernel("fuel/wall.cu", "measure_cells")
_find_surface = Kernel("fuel/wall.cu", "find_surface")
_find_wall = Kernel("fuel/wall.cu", "find_wall")


def wall_of(depth: Any) -> Any:
    shape = tuple(-(-side // WALL_CELL) for side in depth.shape[:2])
    cells, wall = (cleared(shape, np.uint32), cleared(shape, np.uint32)), empty(shape, np.float32)
    _measure_cells(depth.shape[0] * depth.shape[1], depth, *depth.shape, *cells)
    _find_surface(wall.size, cells[1], *shape, wall)
    _find_wall.blocks(1, *cells, wall.size, wall)
    return wall
