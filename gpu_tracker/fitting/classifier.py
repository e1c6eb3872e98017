"""A classifier from a sample of each class, and how well it does on particles held out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ..config.sections.sorting import Classifier
from ..errors import InputError, log, warn
from ..sorting.classifier import APPEARANCE, FREEDOM, LOGARITHMIC, MOTION, Taught, features_of
from ..support.rows import Columns

_FEWEST, _FOLDS = 10, 5
_MOST_GROUPS, _A_GROUP, _ROUNDS = 4, 0.12, 25  # the second is its least share of a class
_PRECISION = 0.01  # of a grey level or a length: no rig repeats them better from day to day
_TOLD_APART = 0.85  # of a class's particles


class Groups(NamedTuple):
    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray


def train(examples: Mapping[str, Columns], motion: bool) -> dict[str, Any]:
    for name, own in examples.items():
        if (count := len(own.get("particle", ()))) < _FEWEST:
            raise InputError(
                f"a class needs ten particles, and {count} of {name!r} crossed the decide line"
            )
    features = _varying(examples, APPEARANCE + MOTION * motion)
    if not features:
        features = _varying(examples, MOTION)
        log.info("The examples have no colour or size, so the classifier looks at their motion.")
    if not features:
        raise InputError("all particles of the examples look and move alike")
    samples = {name: _rows(own, features) for name, own in examples.items()}
    _report(_confusion(samples, features))
    return {f"classifier.{key}": value for key, value in _fitted(samples, features).items()}


def _varying(examples: Mapping[str, Columns], names: tuple[str, ...]) -> list[str]:
    values = [features_of(own, names) for own in examples.values()]
    known = np.all([np.isfinite(own).mean(axis=1) > 0.9 for own in values], axis=0)
    return [
        name
        for name, row, is_known in zip(names, np.hstack(values), known, strict=True)
        if is_known and np.ptp(row[np.isfinite(row)]) > 0
    ]


def _rows(particles: Columns, features: list[str]) -> np.ndarray:
    rows = features_of(particles, features).T
    return rows[np.isfinite(rows).all(axis=1)]


def _fitted(samples: Mapping[str, np.ndarray], features: list[str]) -> dict[str, Any]:
    everything = np.concatenate(list(samples.values()))
    scale = np.where(np.isin(features, LOGARITHMIC), 1, np.abs(everything).mean(axis=0))
    floor = np.diag(
        (_PRECISION * np.where(np.isin(features, MOTION), everything.std(0), scale)) ** 2
    )
    mixtures = [_mixture(rows, floor) for rows in samples.values()]
    squares = [_squares(*pair).min(axis=0) for pair in zip(samples.values(), mixtures, strict=True)]
    # Real particles scatter more than a Gaussian says, and clumps among them much farther.
    gaussian = chdtri(len(features), 0.001)
    limit = np.clip(
        1.5 * np.quantile(np.concatenate(squares), 0.97), 1.5 * gaussian, 2.5 * gaussian
    )
    return {
        "classes": list(samples),
        "features": features,
        "groups": [at for at, each in enumerate(mixtures) for _ in each.weights],
        **{
            key: np.concatenate(parts).tolist()
            for key, *parts in zip(Groups._fields, *mixtures, strict=True)
        },
        "limit": float(limit),
    }


def _mixture(rows: np.ndarray, floor: np.ndarray) -> Groups:
    """The largest group is split for as long as the Bayesian information criterion gains."""
    (count, size), shares = rows.shape, np.ones((1, len(rows)))
    best, shares, fit = _settled(rows, shares, floor)
    price = (size + size * (size + 1) / 2 + 1) * np.log(count) / 2
    for _ in range(_MOST_GROUPS - 1):
        splits = [
            _settled(rows, np.vstack([np.delete(shares, at, 0), own * side, own * ~side]), floor)
            for at, own in enumerate(shares)
            for side in (rows > best.means[at]).T
        ]
        least = max(_A_GROUP, 2 * size / count)
        splits = [
            each for each in splits if each[0].weights.min() > least and each[2] > fit + price
        ]
        if not splits:
            break
        best, shares, fit = max(splits, key=lambda each: each[2])
    return best


def _settled(
    rows: np.ndarray, shares: np.ndarray, floor: np.ndarray
) -> tuple[Groups, np.ndarray, float]:
    """Expectation-maximisation for Student's t, in which a clump or an outlier weighs little.

    Gives the groups, each row's share in each, and the log likelihood.
    """
    trust = np.ones_like(shares)
    for _ in range(_ROUNDS):
        weights, counts = shares * trust + 1e-12, shares.sum(axis=1) + 1e-9
        means = weights @ rows / weights.sum(axis=1, keepdims=True)
        off = rows - means[:, None]
        scatter = (weights[..., None] * off).mT @ off / counts[:, None, None]
        # A small sample knows its correlations badly.
        doubt = (rows.shape[1] / (counts + rows.shape[1]) / 4)[:, None, None]
        covariances = scatter * (1 - doubt + doubt * np.eye(len(floor))) + floor
        groups = Groups(counts / len(rows), means, covariances)
        squares, scales = _squares(rows, groups), np.linalg.slogdet(covariances)[1] / 2
        scores = (np.log(groups.weights) - scales)[:, None]
        scores = scores - (FREEDOM + len(floor)) / 2 * np.log1p(squares / FREEDOM)
        fits = np.logaddexp.reduce(scores, axis=0)
        shares, trust = np.exp(scores - fits), (FREEDOM + len(floor)) / (FREEDOM + squares)
    return groups, shares, float(fits.sum())


def _squares(rows: np.ndarray, groups: Groups) -> np.ndarray:
    """Mahalanobis distances, by group and row."""
    off = rows - groups.means[:, None]
    return (off @ np.linalg.inv(groups.covariances) * off).sum(axis=2)


def _confusion(samples: Mapping[str, np.ndarray], features: list[str]) -> pd.DataFrame:
    """A fold is a stretch of the recording, since neighbours are alike in their faults."""
    folds = {name: np.arange(len(rows)) * _FOLDS // len(rows) for name, rows in samples.items()}
    counts = np.zeros((len(samples), len(samples) + 1), int)
    for fold in range(_FOLDS):
        known = {name: rows[folds[name] != fold] for name, rows in samples.items()}
        taught = Taught(Classifier(**_fitted(known, features)), with_unknown=len(samples) == 1)
        for at, (name, rows) in enumerate(samples.items()):
            classes = taught.judge_features(rows[folds[name] == fold].T.copy())[0]
            counts[at] += np.bincount(classes, minlength=counts.shape[1])
    return pd.DataFrame(counts[:, : len(taught.classes)], list(samples), taught.classes)


def _report(confusion: pd.DataFrame) -> None:
    log.info(
        "Particles held out, by class (rows) and by the label that they got:\n%s",
        confusion.to_string(),
    )
    for name, row in confusion.iterrows():
        if row[name] < _TOLD_APART * row.sum():
            other = row.drop(name).idxmax()
            warn(
                f"the classes {name!r} and {other!r} cannot be told apart well: "
                f"{row[other] / row.sum():.0%} of the first are taken for the second. Check that "
                "each sample is pure, or try classifier.motion=true or your own --classify."
            )
