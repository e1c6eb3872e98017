"""A taught classifier: each class is a few groups of like particles, with heavy tails."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..compiled import jit_with_gil
from ..config.sections.sorting import Classifier
from ..errors import InputError

UNKNOWN = "unknown"
EXTREMES = "darkest", "brightest"
APPEARANCE = "red", "green", "blue", "intensity", "area", "elongation", *EXTREMES
MOTION = "slip", "sway", "acceleration", "roughness"
LOGARITHMIC = "area", "elongation", "sway", "roughness"
FREEDOM = 8.0  # of each group's Student's t


class Taught:
    def __init__(self, settings: Classifier, with_unknown: bool) -> None:
        if odd := set(settings.features) - {*APPEARANCE, *MOTION}:
            raise InputError(
                f"classifier.features has {odd.pop()!r}, which is none of {APPEARANCE + MOTION}"
            )
        self.features, self.classes = settings.features, list(settings.classes)
        if with_unknown and UNKNOWN not in self.classes:
            self.classes.append(UNKNOWN)
        try:
            roots = np.linalg.cholesky(np.array(settings.covariances))
        except np.linalg.LinAlgError:
            raise InputError("classifier.covariances must be as fit wrote them") from None
        scales = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        self._groups = (
            np.array(settings.groups or range(len(settings.classes))),
            np.array(settings.means),
            np.linalg.inv(roots),
            np.log(settings.weights or 1) - scales,
        )
        unknown = self.classes.index(UNKNOWN) if with_unknown else -1
        # Without groups it is from a release that fitted plain Gaussians.
        self._rules = FREEDOM if settings.groups else math.inf, settings.limit, unknown

    def judge(self, particles: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The number of each one's class, and its probability."""
        return self.judge_features(features_of(particles, self.features))

    def judge_features(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _judge(values, *self._groups, len(self.classes), *self._rules)


def features_of(particles: Mapping[str, np.ndarray], names: Sequence[str]) -> np.ndarray:
    """A row for each name."""
    return np.array(
        [
            np.log(particles[name] + 1e-4) if name in LOGARITHMIC else particles[name]
            for name in names
        ]
    )


@jit_with_gil
def _judge(
    values: np.ndarray,
    classes: np.ndarray,
    means: np.ndarray,
    whitening: np.ndarray,
    priors: np.ndarray,
    count: int,
    freedom: float,
    limit: float,
    unknown: int,
) -> tuple[np.ndarray, np.ndarray]:
    """A feature that one particle lacks counts as usual."""
    size, particles = values.shape
    chosen, chances = np.zeros(particles, np.int64), np.zeros(particles)
    scores, shares = np.empty(len(means)), np.empty(count)
    for particle in range(particles):
        nearest, top, total = np.inf, -np.inf, 0.0
        for group in range(len(means)):
            square = 0.0
            for row in range(size):
                whitened = 0.0
                for column in range(row + 1):
                    off = values[column, particle] - means[group, column]
                    whitened += 0 if np.isnan(off) else whitening[group, row, column] * off
                square += whitened**2
            scores[group] = priors[group] - _surprise(square, size, freedom)
            nearest, top = min(nearest, square), max(top, scores[group])
        for each in range(count):
            shares[each] = 0
        for group in range(len(means)):
            shares[classes[group]] += math.exp(scores[group] - top)
            total += math.exp(scores[group] - top)
        excess = _surprise(nearest, size, freedom) - _surprise(limit, size, freedom)
        odd = 1 / (1 + math.exp(min(-excess, 700))) if unknown >= 0 else 0.0
        for each in range(count):
            share = (1 - odd) * shares[each] / total + odd * (each == unknown)
            if share > chances[particle]:
                chosen[particle], chances[particle] = each, share
    return chosen, chances


@jit_with_gil
def _surprise(square: float, size: int, freedom: float) -> float:
    return square / 2 if np.isinf(freedom) else (freedom + size) / 2 * math.log1p(square / freedom)
