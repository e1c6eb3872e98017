"""Which detections of two candidates lie on the same things."""

import math

import numpy as np

from ..compiled import jit
from ..support.ordering import first_below
from .score import Evidence


@jit
def nearest(own: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From rows of x and y to others that rise in y: each distance, and which it is to."""
    distances, partners = np.empty(own.shape[1]), np.empty(own.shape[1], np.int64)
    for row in range(own.shape[1]):
        x, y = own[0, row], own[1, row]
        low, best, least = first_below(others[1], y), 0, np.inf
        for step in -1, 1:
            at = low - (step < 0)
            while 0 <= at < others.shape[1] and (others[1, at] - y) ** 2 < least:
                square = (others[0, at] - x) ** 2 + (others[1, at] - y) ** 2
                if square < least:
                    best, least = at, square
                at += step
        distances[row], partners[row] = math.sqrt(least), best
    return distances, partners


def left_over(other: Evidence, best: Evidence) -> Evidence:
    """The other's credible detections that touch none of the best one's."""
    rows = other.credibility > 0.8
    if len(best):
        distances, partners = nearest(other.places, best.places)
        rows &= distances > 0.8 * (other.found["radius"] + best.found["reach"][partners])
    return other.only(rows, other.candidate)


def shared(one: Evidence, other: Evidence) -> float:
    """The share of its detections that are the other's too."""
    reach = np.maximum(one.found["radius"] / 2, 2)
    return float(np.sum(nearest(one.places, other.places)[0] < reach) / max(len(one), 1))


def are_the_same(one: Evidence, other: Evidence, share: float = 0.8) -> bool:
    return min(shared(one, other), shared(other, one)) > share
