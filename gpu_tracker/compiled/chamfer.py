"""The chamfer distance, a row at a time."""

from typing import Any

import numpy as np

from ..specs.clumps import DIAGONAL, KNIGHT, STRAIGHT
from .decorators import inline
from .simd import load_few, minimum


@inline
def relaxed(distances: np.ndarray, at: int, row: int) -> Any:
    """The few distances from `at` on, lowered by a step from the rows at `row` and twice that."""
    near, far = at + row, at + 2 * row
    knight = minimum(_beside(distances, near, 2), _beside(distances, far, 1))
    own = minimum(load_few(distances, at), load_few(distances, near) + STRAIGHT)
    return minimum(own, minimum(_beside(distances, near, 1) + DIAGONAL, knight + KNIGHT))


@inline
def _beside(distances: np.ndarray, at: int, columns: int) -> Any:
    return minimum(load_few(distances, at - columns), load_few(distances, at + columns))
