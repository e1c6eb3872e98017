"""A small classifier over a track's colour, size and motion: one Gaussian a class."""

from typing import Any

import numpy as np

from ..config.sections.sorting import Classifier
from ..errors import InputError

_CANDIDATES = (
    "red",
    "green",
    "blue",
    "intensity",
    "area",
    "slip",
    "sway",
    "acceleration",
    "roughness",
)
_SKEWED = "area", "sway", "roughness"  # taken as logarithms


def classify(settings: Classifier, particles: np.recarray) -> np.ndarray:
    values = _matrix(particles, settings.features)
    if np.isnan(values).any():
        missing = settings.features[np.isnan(values).any(axis=0).argmax()]
        raise InputError(f"the classifier was fitted with {missing}, which this source lacks")
    off = values[:, None] - np.array(settings.means)
    covariances = np.array(settings.covariances)
    distances = np.einsum("nci,cij,ncj->nc", off, np.linalg.inv(covariances), off)
    return np.array(settings.classes, object)[
        (distances + np.linalg.slogdet(covariances)[1]).argmin(axis=1)
    ]


def train(examples: dict[str, np.recarray]) -> dict[str, Any]:
    if len(examples) < 2 or min(map(len, examples.values())) < 10:
        raise InputError("a classifier needs two classes or more, with ten particles of each")
    everything = np.concatenate([_matrix(each, _CANDIDATES) for each in examples.values()])
    features = [
        name for name, spread in zip(_CANDIDATES, everything.std(axis=0), strict=True) if spread > 0
    ]
    values = [_matrix(each, features) for each in examples.values()]
    ridge = 1e-3 * np.diag(np.concatenate(values).var(axis=0))
    return {
        "classifier.classes": list(examples),
        "classifier.features": features,
        "classifier.means": np.array([each.mean(axis=0) for each in values]),
        "classifier.covariances": np.array(
            [np.atleast_2d(np.cov(each.T)) + ridge for each in values]
        ),
    }


def _matrix(particles: np.recarray, features: Any) -> np.ndarray:
    unknown = set(features) - set(_CANDIDATES)
    if unknown:
        raise InputError(
            f"classifier.features has {unknown.pop()!r}, which is none of {_CANDIDATES}"
        )
    return np.column_stack(
        [
            np.log(particles[name] + 1e-4) if name in _SKEWED else particles[name]
            for name in features
        ]
    )
