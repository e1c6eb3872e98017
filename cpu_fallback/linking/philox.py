"""Philox 4x32-10 (Salmon et al., 2011): random numbers as a function of a key and a counter.

A sample's draws depend on the seed, the frame, the track and the sample alone, so they are the
same on any number of threads and on both back ends.
"""

from typing import Any

import numpy as np

from gpu_tracker.compiled import inline
from gpu_tracker.compiled.simd import convert, full_like, sqrt
from gpu_tracker.compiled.vector_math import cos_and_sin, log


@inline
def philox(a: Any, b: Any, c: Any, d: Any, key: int, other_key: int) -> tuple[Any, Any, Any, Any]:
    # Words stay in 64-bit lanes, where one instruction gives a whole product.
    low = 0xFFFFFFFF
    for _ in range(10):
        first, second = (a & low) * 0xD2511F53, (c & low) * 0xCD9E8D57
        a, b, c, d = (second >> 32) ^ b ^ key, second, (first >> 32) ^ d ^ other_key, first
        key, other_key = key + 0x9E3779B9, other_key + 0xBB67AE85
    return convert(a, np.int32), convert(b, np.int32), convert(c, np.int32), convert(d, np.int32)


@inline
def _normal_pair(one: Any, other: Any) -> tuple[Any, Any]:
    """Box and Muller's method, from the top 20 bits of two words."""
    length = sqrt(-2 * log((convert(one >> 12, np.float32) + 0.5) * 2.0**-20))
    cos, sin = cos_and_sin((convert(other >> 12, np.float32) + 0.5) * 2.0**-20 - 0.5)
    return length * cos, length * sin


@inline
def draws(samples: Any, track: int, frame: int, seed: int) -> tuple[Any, Any, Any]:
    """For each sample, four standard normals and two uniform integers of 24 bits."""
    counter = convert(samples, np.int64)
    fixed = full_like(counter, track), full_like(counter, frame), full_like(counter, track >> 32)
    a, b, c, d = philox(counter, fixed[0], fixed[1], fixed[2], seed, 0)
    normals = _normal_pair(a, b) + _normal_pair(c, d)
    return normals, (a & 0xFFF) << 12 | b & 0xFFF, (c & 0xFFF) << 12 | d & 0xFFF
