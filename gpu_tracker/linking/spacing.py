"""How far apart a frame's points are."""

import math

import numpy as np

from ..support.compiled import inline, jit


def spacing_of(points: np.ndarray, dimensions: int) -> float:
    """The side of the square or cube that a point has to itself. Infinite for one point."""
    if len(points) < 2:
        return math.inf
    rank = min(4, len(points) - 1)
    reaches = _reach_of_neighbour(some(points, 48), points, rank)
    reaches = np.sort(reaches[np.isfinite(reaches)])
    if len(reaches) == 0:
        return math.inf
    return reaches[len(reaches) // 2] * (ball(dimensions) / rank) ** (1 / dimensions)


def ball(dimensions: int) -> float:
    return math.pi if dimensions == 2 else 4 * math.pi / 3


def some(points: np.ndarray, count: int) -> np.ndarray:
    if len(points) <= count:
        return points
    return points[np.linspace(0, len(points) - 1, count).astype(int)]


@jit
def _reach_of_neighbour(sample: np.ndarray, points: np.ndarray, rank: int) -> np.ndarray:
    reaches, nearest = np.empty(len(sample)), np.empty(rank)
    for own in range(len(sample)):
        for at in range(rank):
            nearest[at] = np.inf
        # Points stand in reading order, so the search spreads from the sample's own row.
        middle = _first_below(points, sample[own, 1])
        for step in range(2 * len(points)):
            other = middle + (step // 2 if step % 2 else -1 - step // 2)
            if step % 64 == 0 and _beyond(points, middle, step // 2, sample[own, 1], nearest[-1]):
                break
            if not 0 <= other < len(points):
                continue
            squared = 0.0
            for axis in range(3):
                squared += (points[other, axis] - sample[own, axis]) ** 2
            if 0 < squared < nearest[rank - 1]:
                at = rank - 1
                while at > 0 and nearest[at - 1] > squared:
                    nearest[at] = nearest[at - 1]
                    at -= 1
                nearest[at] = squared
        reaches[own] = math.sqrt(nearest[rank - 1])
    return reaches


@inline
def _first_below(points: np.ndarray, y: float) -> int:
    low, high = 0, len(points)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if points[middle, 1] < y else (low, middle)
    return low


@inline
def _beyond(points: np.ndarray, middle: int, away: int, y: float, squared: float) -> bool:
    """Whether all points this many rows from the middle, and farther, are farther than that."""
    above = middle - 1 - away < 0 or (points[middle - 1 - away, 1] - y) ** 2 >= squared
    return above and (
        middle + away >= len(points) or (points[middle + away, 1] - y) ** 2 >= squared
    )
