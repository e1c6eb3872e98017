"""Elementary functions on vectors of float32, good to a few units in the last place."""

from typing import Any

import numpy as np

from ..specs.particle_filter import LN2
from .decorators import inline
from .simd import convert, floor, maximum, reinterpret, where


@inline
def exp(power: Any) -> Any:
    """For powers up to 88. Under -80 it gives 1e-35, since denormal numbers are slow."""
    power = maximum(power, -80.0)
    halvings = floor(power * (1 / LN2) + 0.5)
    rest = power - halvings * 0.693359375 + halvings * (0.693359375 - LN2)
    series = 1 / 24 + rest * (1 / 120 + rest * (1 / 720))
    series = 1 + rest * (1 + rest * (1 / 2 + rest * (1 / 6 + rest * series)))
    return series * reinterpret((convert(halvings, np.int32) + 127) << 23, np.float32)


@inline
def log(value: Any) -> Any:
    """For positive, normal values."""
    raw = reinterpret(value, np.int32)
    exponent = convert((raw >> 23) - 127, np.float32)
    mantissa = reinterpret((raw & 0x007FFFFF) | 0x3F800000, np.float32)
    large = mantissa > 2**0.5
    mantissa, exponent = (
        where(large, mantissa * 0.5, mantissa),
        where(large, exponent + 1, exponent),
    )
    ratio = (mantissa - 1) / (mantissa + 1)
    square = ratio * ratio
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9))))
    return exponent * LN2 + ratio * series


@inline
def cos_and_sin(turns: Any) -> tuple[Any, Any]:
    """Of an angle between -1/2 and 1/2 of a turn, by doubling half of it."""
    half = turns * np.pi
    square = half * half
    series = 1 / 120 + square * (-1 / 5040 + square * (1 / 362880 + square * (-1 / 39916800)))
    sin = half * (1 + square * (-1 / 6 + square * series))
    series = 1 / 24 + square * (-1 / 720 + square * (1 / 40320 + square * (-1 / 3628800)))
    cos = 1 + square * (-1 / 2 + square * series)
    return 1 - 2 * sin * sin, 2 * sin * cos
