"""Robust medians and spreads, which outliers do not change."""

import numpy as np

from .decorators import jit_with_gil


@jit_with_gil
def middle(values: np.ndarray) -> float:
    """The median, or of an even count the upper middle value."""
    return ranked(values, len(values) // 2)


@jit_with_gil
def ranked(values: np.ndarray, rank: int) -> float:
    """`sorted(values)[rank]`."""
    return _reaching(_paired(values), rank + 1.0)


@jit_with_gil
def spread(values: np.ndarray, centre: float) -> float:
    """A standard deviation, from the median distance to the centre."""
    pairs = _paired(values)
    for index in range(len(values)):
        pairs[0, index] = abs(pairs[0, index] - centre)
    return 1.4826 * _reaching(pairs, len(values) // 2 + 1.0)


@jit_with_gil
def weighted_middle(values: np.ndarray, weights: np.ndarray) -> float:
    pairs, total = _paired(values), 0.0
    for index in range(len(values)):
        pairs[1, index] = weights[index]
        total += weights[index]
    return _reaching(pairs, total / 2)


@jit_with_gil
def typical(values: np.ndarray) -> float:
    """A typical size that ignores any number of tiny values and one very large one."""
    largest = second = -np.inf
    for value in values:
        largest, second = max(largest, value), max(second, min(largest, value))
    capped = np.empty(len(values))
    for index in range(len(values)):
        capped[index] = min(values[index], second if len(values) > 2 else largest)
    return weighted_middle(capped, capped)


@jit_with_gil
def _paired(values: np.ndarray) -> np.ndarray:
    """The values over weights of one."""
    pairs = np.empty((2, len(values)))
    for index in range(len(values)):
        pairs[0, index], pairs[1, index] = values[index], 1.0
    return pairs


@jit_with_gil
def _reaching(pairs: np.ndarray, weight: float) -> float:
    """The least value up to which the weights add up to `weight`. A quickselect with no branch."""
    values, weights, count, pivot = pairs[0], pairs[1], pairs.shape[1], np.nan
    while count:
        one, other, third = values[count // 4], values[count // 2], values[3 * count // 4]
        pivot, under, over, kept = max(min(one, other), min(max(one, other), third)), 0.0, 0.0, 0
        for index in range(count):
            under += weights[index] * (values[index] < pivot)
            over += weights[index] * (values[index] == pivot)
        if under < weight <= under + over:
            break
        side = -1.0 if weight <= under else 1.0
        weight -= (under + over) * (side > 0)
        for index in range(count):
            value = values[np.uint64(kept)] = values[index]
            weights[np.uint64(kept)] = weights[index]
            kept += side * (value - pivot) > 0
        count = kept
    return pivot
