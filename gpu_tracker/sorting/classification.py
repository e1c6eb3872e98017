"""Each particle's class and whether to eject it, by a function, a classifier or neither."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..config import Settings
from ..errors import InputError
from ..support.rows import Columns
from .classifier import EXTREMES, MOTION, UNKNOWN, Taught

Classify = Callable[[np.recarray], Any]
_FIRST_FIELDS = (
    "particle", "x", "y", "red", "green", "blue", "intensity", "area", "width", "height", "speed",
    *MOTION,
)  # fmt: skip
_KEEP_OR_EJECT = np.array(["keep", "eject"], object)


class Classification(NamedTuple):
    labels: np.ndarray
    probability: np.ndarray
    eject: np.ndarray

    @classmethod
    def failed(cls, count: int) -> "Classification":
        return cls(np.full(count, "error", object), np.zeros(count), np.zeros(count, bool))


class ParticleClassifier:
    def __init__(self, settings: Settings, callback: Classify | None) -> None:
        self._bar, self._callback = settings.sorter, callback
        self.ejected, classes = self._bar.eject, settings.classifier.classes
        self.taught: Taught | None = None
        if classes and not callback:
            self.ejected = self.ejected or ((UNKNOWN,) if len(classes) == 1 else ())
            if not self.ejected or set(self.ejected) - {*classes, UNKNOWN}:
                raise InputError(
                    f"set sorter.eject to the classes to blow out, among {[*classes, UNKNOWN]}"
                )
            is_asked = len(classes) == 1 or UNKNOWN in set(self.ejected) - set(classes)
            self.taught = Taught(settings.classifier, is_asked)
            self._labels = np.array(self.taught.classes, object)
            self._is_ejected = np.array([each in self.ejected for each in self.taught.classes])
        features = set(self.taught.features if self.taught else ())
        self.tells_apart = bool(callback or classes)
        self.needs_motion = bool(callback or features & set(MOTION))
        self.needs_extremes = bool(callback or features & set(EXTREMES))
        self._checked = False

    def classification(self, particles: Columns, count: int) -> Classification:
        if self._callback:
            labels, chances, eject = self._answered(self._callback(as_records(particles)), count)
        elif self.taught:
            self._check(particles, self.taught)
            classes, chances = self.taught.judge(particles)
            labels, eject = self._labels[classes], self._is_ejected[classes]
        else:
            labels, chances, eject = self._answered(np.ones(count, bool), count)
        return Classification(labels, chances, eject & (chances >= self._bar.min_probability))

    def _check(self, particles: Columns, taught: Taught) -> None:
        for name in () if self._checked else taught.features:
            if np.isnan(particles[name]).all():
                raise InputError(f"the classifier was fitted with {name}, which this source lacks")
        self._checked = True

    def _answered(self, answer: Any, count: int) -> Classification:
        has_both = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) == 1
        labels, chances = map(np.asarray, answer if has_both else (answer, np.ones(count)))
        if labels.dtype.kind == "f" and not self.ejected:
            labels, chances = labels > 0.5, np.maximum(labels, 1 - labels)
        is_sound = labels.shape == chances.shape == (count,) and chances.dtype.kind in "fiu"
        is_sound = is_sound and bool(((chances >= 0) & (chances <= 1)).all())
        if not is_sound or (labels.dtype != bool and not self.ejected):
            raise InputError(
                "classify must give one value a particle: True to eject it, the probability of "
                "that, or a class that sorter.eject may list"
            )
        if labels.dtype == bool:
            return Classification(_KEEP_OR_EJECT[labels.astype(int)], chances, labels)
        return Classification(labels, chances, np.isin(labels.astype(str), self.ejected))


def as_records(particles: Columns) -> np.recarray:
    names = dict.fromkeys([*_FIRST_FIELDS, *particles])
    fields = [(name, particles[name].dtype, particles[name].shape[1:]) for name in names]
    records = np.empty(len(particles["particle"]), fields)
    for name, values in particles.items():
        records[name] = values
    return records.view(np.recarray)
