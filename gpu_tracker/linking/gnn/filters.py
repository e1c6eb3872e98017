"""The filters of all open tracks. They go to the back end once in each frame."""

import math

import numpy as np

from ...backend import Backend
from ...config.sections.linking import Link
from ...specs.plain_kalman import MEAN, STATE, PlainPlan
from ...specs.records import packed
from ...support.resumable import Resumable
from ..pairs import Pairs, too_many_pairs

_USUAL_VARIANCE, _USUAL_VELOCITY_NOISE = 1.0, 100.0  # for positions in pixels


class PlainFilters(Resumable):
    KEPT = ("_filters",)

    def __init__(self, link: Link, backend: Backend, dimensions: int) -> None:
        self._backend, self._filters = backend, np.zeros((0, STATE + 1, STATE))
        # A new track needs a direction, which only a belt gives it.
        self.plan = PlainPlan(
            1.0,
            link.process_noise or _USUAL_VARIANCE,
            link.measurement_noise or _USUAL_VARIANCE,
            link.gate**2,
            dimensions,
            link.belt and link.velocity == "polar",
        )
        reach = None if link.belt else link.max_step and (link.max_step / link.gate) ** 2
        self.velocity_noise = link.velocity_noise or reach or _USUAL_VELOCITY_NOISE

    @property
    def places(self) -> np.ndarray:
        return self._filters[:, MEAN, :3]

    @property
    def velocities(self) -> np.ndarray:
        velocities = self._filters[:, MEAN, 3:].copy()
        if self.plan.polar:
            speed, angle = self._filters[:, MEAN, 3:5].T
            velocities[:, 0], velocities[:, 1] = speed * np.cos(angle), speed * np.sin(angle)
        return velocities

    def gated(self, points: np.ndarray, elapsed: float, most: int) -> tuple[Pairs, np.ndarray]:
        """Predict. Gives the pairs at their squared distances, and each track's determinant."""
        backend, self._packed = self._backend, packed(self.plan._replace(elapsed=elapsed))
        self._held = backend.upload(self._filters), backend.upload(points)
        backend.plain_predict(self._held[0], self._packed)
        try:
            starts, columns, squares, volumes = backend.plain_gate(*self._held, self._packed, most)
        except OverflowError:
            raise too_many_pairs(most) from None
        return Pairs(starts, columns, squares), volumes

    def update(self, starts: np.ndarray, columns: np.ndarray, chances: np.ndarray) -> None:
        self._backend.plain_update(*self._held, starts, columns, chances, self._packed)
        self._filters = self._backend.download(self._held[0])

    def carry(self, sources: np.ndarray, places: np.ndarray, velocity: np.ndarray) -> None:
        """Filter i carries on `sources[i]`. Where that is -1 it starts at `places[i]`."""
        plan, first = self.plan, np.zeros((1, STATE + 1, STATE))
        axes = np.arange(plan.dimensions)
        first[0, axes, axes], first[0, MEAN, 3:] = plan.measurement_noise, velocity
        first[0, 3 + axes, 3 + axes] = self.velocity_noise
        if plan.polar:
            speed = math.hypot(*velocity[:2])
            first[0, MEAN, 3:5] = speed, math.atan2(velocity[1], velocity[0])
            first[0, 4, 4] /= max(speed**2, plan.process_noise)
        self._filters, born = np.concatenate([self._filters, first])[sources], sources < 0
        self._filters[born, MEAN, :3] = places[born]
