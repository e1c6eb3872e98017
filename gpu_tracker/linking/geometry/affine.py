"""A step as an affine function of the place, fitted one neighbour at a time.

It is a Bayesian linear regression, so it also says how far off its prediction may be. A fit is a
(4, 7) array: the covariance of the terms 1, x, y and z, and then each term's coefficients.
"""

import numpy as np

from ...compiled import inline
from .vectors import Vector, plus, put_row, row

SHAPE = 4, 7
GRADIENT = 0.25  # how much a step may usually change over its own distance
CURVATURE = 0.04  # and how far it may leave a plane over one spacing, in spacings


@inline
def begin(fit: np.ndarray, step: Vector, variance: float, gradient: float) -> None:
    for index in range(fit.size):
        fit.flat[index] = 0
    put_row(fit, 0, step, 4)
    fit[0, 0], fit[1, 1], fit[2, 2], fit[3, 3] = variance, gradient**2, gradient**2, gradient**2


@inline
def step_of(fit: np.ndarray) -> Vector:
    """At the fit's own place."""
    return row(fit, 0, 4)


@inline
def _leverage(fit: np.ndarray, term: int, away: Vector) -> float:
    return fit[term, 0] + fit[term, 1] * away[0] + fit[term, 2] * away[1] + fit[term, 3] * away[2]


@inline
def predict(fit: np.ndarray, away: Vector) -> tuple[Vector, float]:
    """The step so far from the fit's own place, and its variance."""
    step, variance = step_of(fit), _leverage(fit, 0, away)
    for axis in range(3):
        step = plus(step, row(fit, axis + 1, 4), away[axis])
        variance += _leverage(fit, axis + 1, away) * away[axis]
    return step, max(variance, 0.0)


@inline
def correct(fit: np.ndarray, away: Vector, miss: Vector, variance: float) -> None:
    """`variance` is that of the prediction and the noise together."""
    gains = (
        _leverage(fit, 0, away),
        _leverage(fit, 1, away),
        _leverage(fit, 2, away),
        _leverage(fit, 3, away),
    )
    for term in range(4):
        gain = gains[term] / variance
        put_row(fit, term, plus(row(fit, term, 4), miss, gain), 4)
        for other in range(4):
            fit[term, other] -= gain * gains[other]
