"""A peak's position and size, from the 3×3 responses around it."""

import math

import numpy as np

from gpu_tracker.compiled import inline
from gpu_tracker.compiled.simd import convert, gather, lane_numbers, maximum, minimum, store
from gpu_tracker.compiled.vector_math import log


@inline
def summit(patch: np.ndarray) -> tuple[float, float, float]:
    """For the 3×3 around a maximum, flat: the paraboloid's top and the ratio of its curvatures."""
    xx, yy = 2 * patch[4] - patch[3] - patch[5], 2 * patch[4] - patch[1] - patch[7]
    xy = (patch[2] + patch[6] - patch[0] - patch[8]) / 4
    slope_x, slope_y = (patch[5] - patch[3]) / 2, (patch[7] - patch[1]) / 2
    determinant = max(xx * yy - xy * xy, 1e-30)
    dx = min(max((yy * slope_x - xy * slope_y) / determinant, -0.75), 0.75)
    dy = min(max((xx * slope_y - xy * slope_x) / determinant, -0.75), 0.75)
    half_sum = (xx + yy) / 2
    larger = half_sum + math.sqrt(max(half_sum**2 - determinant, 0))
    return dx, dy, larger**2 / determinant


@inline
def spot_in(patch: np.ndarray, fine: float, coarse: float) -> tuple[float, float, float, float]:
    """As `summit`, and the spot's σ, between blurs of these variances.

    The patch is used up, and has room for a vector.
    """
    height = patch[4]
    # For a Gaussian spot, curvature over height is 1/(σ² + fine) + 1/(σ² + coarse).
    sharpness = (4 * height - patch[3] - patch[5] - patch[1] - patch[7]) / 2 / height
    # A three-point difference understates the curvature of a narrow peak.
    sharpness = max(sharpness * (1 + sharpness / 5), 1e-9)
    mean = (1 + math.sqrt(1 + (sharpness * (coarse - fine) / 2) ** 2)) / sharpness
    # Measured from the trough around it, a response is close to a Gaussian, whose logarithm is a
    # parabola. That keeps positions from leaning towards pixel centres.
    shares = gather(patch, 0, minimum(lane_numbers(), 8)) * (1 / height) + 0.25
    store(patch, 0, convert(log(convert(maximum(shares, 0.02), np.float32)), np.float64))
    dx, dy, elongation = summit(patch)
    return dx, dy, elongation, math.sqrt(max(mean - (fine + coarse) / 2, 0))
