"""Many points in one place, each of which the linker would try against all the others."""

import numpy as np

from ..compiled import jit_no_alloc
from ..errors import InputError
from ..io.tables.numbering import Numbering


def refuse_coincident(points: np.ndarray, most: int, frame: int, numbering: Numbering) -> None:
    """The points are in reading order, so equal ones lie together."""
    if (first := _first_crowded_place(points, most)) >= 0:
        place = points[first]
        raise InputError(
            f"frame {numbering.own(np.array(frame))} has {(points == place).all(axis=1).sum():,} "
            f"points at ({place[0]:g}, {place[1]:g}), more than limits.coincident allows. If a "
            "detector writes that place for what it has lost, leave those rows out."
        )


@jit_no_alloc
def _first_crowded_place(points: np.ndarray, most: int) -> int:
    for first in range(len(points) - most):
        one, other = points[first], points[first + most]
        if one[1] == other[1] and one[0] == other[0] and one[2] == other[2]:
            return first
    return -1
