"""Polynomials through noisy points, and the time at which a flight left a known place."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

from ..compiled import jit
from ..compiled.robust import middle, ranked

_LEADS, _LONGEST_LEAD = 121, 3.0  # launch times tried, up to so many times the track's own span
# Of the way from the lance, by which a parabola misses a flight with drag: surely, and at most,
# where the noise can hide that much.
_LEAST_ERROR, _MODEL_ERROR = 0.004, 0.016
_INDEPENDENT = 10  # such errors along one track
_CHANGE = 0.3  # of the velocity, between the launch and the first detection
_MOST_MISFIT = 25.0  # in χ²


def robust_polynomial(
    times: np.ndarray, values: np.ndarray, degree: int, origin: float | None
) -> np.ndarray:
    """By least absolute error and then Tukey's biweight, and through `origin` at time zero."""
    return _polynomial(_reweighted, times, values, degree, origin)


def plain_polynomial(
    times: np.ndarray, values: np.ndarray, degree: int, origin: float | None
) -> np.ndarray:
    return _polynomial(lambda *given: np.linalg.lstsq(*given)[0], times, values, degree, origin)


def _polynomial(
    solve: Callable[..., np.ndarray],
    times: np.ndarray,
    values: np.ndarray,
    degree: int,
    origin: float | None,
) -> np.ndarray:
    known, fixed = np.isfinite(values), origin is not None
    powers = polynomial.polyvander(times[known] / times[-1], degree)[:, int(fixed) :]
    weights = solve(np.ascontiguousarray(powers), values[known] - (origin or 0))
    return np.append([origin] * fixed, weights) / times[-1] ** np.arange(degree + 1)


@jit
def _reweighted(powers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    trust, errors = np.ones(len(wanted)), np.empty(len(wanted))
    for step in range(16):
        weights = _least_squares(powers, wanted, trust)
        for row in range(len(wanted)):
            errors[row] = wanted[row]
            for power in range(len(weights)):
                errors[row] -= powers[row, power] * weights[power]
            errors[row] = abs(errors[row])
        usual = (ranked(errors, (len(errors) - 1) // 2) + middle(errors)) / 2 + 1e-9
        for row, error in enumerate(errors):
            biweight = max(1 - (error / (7 * usual)) ** 2, 1e-6)
            trust[row] = (error + 0.01 * usual) ** -0.5 if step < 12 else biweight
    return weights


@jit
def _least_squares(columns: np.ndarray, wanted: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """By Gram and Schmidt. For so small a fit, a call of LAPACK would take many times as long."""
    (count, size), weights = columns.shape, np.zeros(columns.shape[1])
    basis, overlaps = np.empty((size + 1, count)), np.zeros((size, size + 1))
    for own in range(size + 1):
        for row in range(count):
            basis[own, row] = (columns[row, own] if own < size else wanted[row]) * trust[row]
        for earlier in range(own):
            shared = length = 0.0
            for row in range(count):
                shared += basis[earlier, row] * basis[own, row]
                length += basis[earlier, row] ** 2
            overlaps[earlier, own] = shared / length if length > 1e-28 else 0.0
            for row in range(count):
                basis[own, row] -= overlaps[earlier, own] * basis[earlier, row]
    for own in range(size - 1, -1, -1):
        weights[own] = overlaps[own, size]
        for later in range(own + 1, size):
            weights[own] -= overlaps[own, later] * weights[later]
    return weights


def launch_before(times: np.ndarray, places: np.ndarray) -> float:
    """How long before time zero a parabola through (3, n) places was at the origin, or NaN."""
    known = np.isfinite(places)
    if known.sum(axis=1).min() < 4:
        return np.nan
    free = [robust_polynomial(times, values, 2, None) for values in places]
    errors = np.where(known, places - polynomial.polyval(times, np.transpose(free)), np.nan)
    noises = 1.4826 * np.nanmedian(np.abs(errors), axis=1, keepdims=True) + 1e-9
    known &= ~(np.abs(errors) > 4 * noises)
    way = np.nanmax(np.hypot(*places[:2]))
    missed = np.clip(50 * noises[:2].max(), _LEAST_ERROR * way, _MODEL_ERROR * way)
    weights = known / (noises**2 + missed**2 * len(times) / _INDEPENDENT)
    places, unpinned = np.where(known, places, 0), np.nansum(weights * errors**2)

    def misfits(leads: np.ndarray) -> np.ndarray:
        powers = ((times + leads[:, None]) / times[-1])[..., None] ** (1, 2)
        normal = np.einsum("an,lni,lnj->laij", weights, powers, powers)
        moments = np.einsum("an,lni->lai", weights * places, powers)
        fits = np.linalg.solve(normal, moments[..., None])[..., 0]
        misfit = np.sum(weights * places**2) - (fits * moments).sum(axis=(1, 2)) - unpinned
        # Any parabola comes by again if it is followed far enough, but not at a like velocity.
        change = 2 * fits[..., 1] * powers[:, :1, 0]
        seen = fits[..., 0] + change
        squared = np.sum(seen**2, axis=1)
        gained = np.maximum(np.sum(change * seen, axis=1) / squared + _CHANGE / 3, 0)
        hidden = np.sum(change**2, axis=1) / squared + (2 * gained) ** 2  # drag only ever slows
        return misfit + hidden / _CHANGE**2 + (leads / times[-1]) ** 2

    leads = np.linspace(0, _LONGEST_LEAD * times[-1], _LEADS)
    rough = leads[misfits(leads).argmin()]
    leads = np.linspace(max(rough - leads[1], 0), rough + leads[1], 41)
    fine = misfits(leads)
    fits = fine.min() < _MOST_MISFIT and rough < _LONGEST_LEAD * times[-1]
    return float(leads[fine.argmin()]) if fits else np.nan
