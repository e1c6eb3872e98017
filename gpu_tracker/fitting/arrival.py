"""The correction of the arrival prediction, and its uncertainty, from observed crossings."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..sorting.arrival import TERMS, Arrival

FEWEST_CROSSINGS = 3 * TERMS
_FOLDS, _RIDGES = 5, (1e-4, 1e-3, 1e-2, 1e-1, 1.0)


def fit_arrival(base: Arrival, errors: np.ndarray) -> dict[str, Any]:
    corrections, variances = [], []
    for axis, error in enumerate(errors.T):
        weights, left = _cross_validated(base.terms, error)
        corrections.append(weights)
        variances.append(_variance_weights(base.spreads[:, axis], left))
    return {
        "sorter.correction": np.array(corrections).tolist(),
        "sorter.variances": np.array(variances),
    }


def _cross_validated(terms: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights at the best ridge, and the errors that it leaves on crossings held out."""
    folds, left = np.arange(len(errors)) % _FOLDS, np.empty((len(_RIDGES), len(errors)))
    for index, fold in np.ndindex(len(_RIDGES), _FOLDS):
        held = folds == fold
        left[index, held] = errors[held] - terms[held] @ _robust_ridge(
            terms[~held], errors[~held], _RIDGES[index]
        )
    best = np.abs(left).mean(axis=1).argmin()
    return _robust_ridge(terms, errors, _RIDGES[best]), left[best]


def _robust_ridge(terms: np.ndarray, errors: np.ndarray, ridge: float) -> np.ndarray:
    """Huber's loss, since a collision after the decision is not something to learn from."""
    # The first term is the flight time itself. The others are centred on it and not shrunk with it.
    shift = np.append(0, terms[:, 0] @ terms[:, 1:] / (terms[:, 0] @ terms[:, 0]))
    centred = terms - terms[:, :1] * shift
    scale = np.sqrt(np.mean(centred**2, axis=0)) + 1e-12 * np.abs(terms).max(axis=0) + 1e-300
    scaled, trust = centred / scale, np.ones(len(errors))
    penalty = ridge * len(errors) * np.diag(np.arange(len(scale)) > 0)
    for _ in range(10):
        weights = np.linalg.solve(
            (scaled.T * trust) @ scaled + penalty, (scaled.T * trust) @ errors
        )
        size = np.abs(errors - scaled @ weights) + 1e-300
        trust = np.minimum(4 * np.median(size) / size, 1)
    weights /= scale
    weights[0] -= weights @ shift
    return weights


def _variance_weights(spreads: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Fitted under heavy tails, then scaled so that 95% of the errors are within two sigma."""
    usual = np.median(errors**2) + 1e-24
    unit = usual / np.where(spreads.mean(axis=0) > 0, spreads.mean(axis=0), np.inf)

    def surprise(logs: np.ndarray) -> float:
        variance = spreads @ (unit * np.exp(logs))
        return float(np.mean(np.log(variance) + 5 * np.log1p(errors**2 / (4 * variance))))

    weights = unit * np.exp(minimize(surprise, np.zeros(len(unit)), bounds=[(-6, 6)] * len(unit)).x)
    return weights * max(np.quantile(errors**2 / (spreads @ weights), 0.954) / 4, 1e-12)
