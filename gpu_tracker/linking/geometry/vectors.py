"""Places and steps as tuples of x, y and z, which compiled code keeps in registers."""

import math
from typing import Any, TypeAlias

import numpy as np

from ...compiled import inline

Vector: TypeAlias = tuple[float, float, float]
Record: TypeAlias = Any
"""One element of a structured array. Compiled code reads its fields as attributes."""


@inline
def vector(field: np.ndarray) -> Vector:
    return np.float64(field[0]), np.float64(field[1]), np.float64(field[2])


@inline
def row(table: np.ndarray, index: int, first: int = 0) -> Vector:
    at = np.uint64(index)
    return table[at, first], table[at, first + 1], table[at, first + 2]


@inline
def column(table: np.ndarray, first: int, index: int) -> Vector:
    at = np.uint64(index)
    return table[first, at], table[first + 1, at], table[first + 2, at]


@inline
def put(field: np.ndarray, value: Vector) -> None:
    field[0], field[1], field[2] = value


@inline
def put_row(table: np.ndarray, index: int, value: Vector, first: int = 0) -> None:
    at = np.uint64(index)
    table[at, first], table[at, first + 1], table[at, first + 2] = value


@inline
def plus(one: Vector, other: Vector, times: float = 1.0) -> Vector:
    return one[0] + times * other[0], one[1] + times * other[1], one[2] + times * other[2]


@inline
def minus(one: Vector, other: Vector) -> Vector:
    return one[0] - other[0], one[1] - other[1], one[2] - other[2]


@inline
def scaled(one: Vector, factor: float) -> Vector:
    return one[0] * factor, one[1] * factor, one[2] * factor


@inline
def dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@inline
def squared(one: Vector) -> float:
    return dot(one, one)


@inline
def between(start: Vector, end: Vector, period: np.ndarray) -> Vector:
    """The shortest way. A period of zero is an axis that does not wrap."""
    x, y, z = minus(end, start)
    if period[0]:
        x -= period[0] * np.rint(x / period[0])
    if period[1]:
        y -= period[1] * np.rint(y / period[1])
    if period[2]:
        z -= period[2] * np.rint(z / period[2])
    return x, y, z


@inline
def gaussian(distance_squared: float, variance: float, dimensions: int) -> float:
    """The density of a round one, which is taken for zero where it has fallen by e^30."""
    if distance_squared > 60 * variance:
        return 0.0
    height = 1 / (2 * math.pi * variance)
    height *= math.sqrt(height) if dimensions == 3 else 1.0
    return height * math.exp(-0.5 * distance_squared / variance)


@inline
def student(distance_squared: float, variance: float, dimensions: int) -> float:
    """The density of a round Student's t with two degrees of freedom."""
    height = 1 / (2 * math.pi * variance * (1 + distance_squared / (2 * variance)) ** 2)
    if dimensions == 3:
        height *= 0.75 / math.sqrt(2 * variance + distance_squared)
    return height


@inline
def ball(radius: float, dimensions: int) -> float:
    return math.pi * radius * radius * (4 / 3 * radius if dimensions == 3 else 1.0)


@inline
def root(volume: float, dimensions: int) -> float:
    """The side of a square or cube."""
    return math.sqrt(volume) if dimensions == 2 else volume ** (1 / 3)
