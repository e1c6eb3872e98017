"""How far apart a frame's points are."""

import math

import numpy as np

from ...compiled import inline, jit
from ...compiled.robust import middle
from ...support.ordering import first_below
from .vectors import ball, minus, root, row, squared

_SAMPLE, _RANK = 48, 4


@jit
def spacing_of(points: np.ndarray, dimensions: int) -> float:
    """The side of the square or cube that a point has to itself. Infinite for one point.

    The points are in reading order, so a search spreads from its own row.
    """
    rank, sample, count = min(_RANK, len(points) - 1), min(len(points), _SAMPLE), 0
    reaches, nearest = np.empty(sample), np.empty(_RANK)
    for number in range(sample if rank > 0 else 0):
        own = row(points, number * len(points) // sample)
        for at in range(rank):
            nearest[at] = np.inf
        centre = first_below(points[:, 1], own[1])
        for step in range(2 * len(points)):
            other = centre + (step // 2 if step % 2 else -1 - step // 2)
            if step % 16 == 0 and _beyond(points, centre, step // 2, own[1], nearest[rank - 1]):
                break
            square = squared(minus(row(points, other), own)) if 0 <= other < len(points) else 0.0
            if 0 < square < nearest[rank - 1]:
                at = rank - 1
                while at > 0 and nearest[at - 1] > square:
                    nearest[at] = nearest[at - 1]
                    at -= 1
                nearest[at] = square
        reaches[count] = math.sqrt(nearest[rank - 1])
        count += nearest[rank - 1] < np.inf
    if count == 0:
        return np.inf
    return middle(reaches[:count]) * root(ball(1.0, dimensions) / rank, dimensions)


@inline
def _beyond(points: np.ndarray, centre: int, away: int, y: float, square: float) -> bool:
    """Whether all points this many rows from the centre, and farther, are farther than that."""
    above = centre - 1 - away < 0 or (points[centre - 1 - away, 1] - y) ** 2 >= square
    return above and (centre + away >= len(points) or (points[centre + away, 1] - y) ** 2 >= square)
