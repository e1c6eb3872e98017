"""A bootstrap particle filter for many tracks at once, over any linear-Gaussian motion models.

A *sample* is one hypothesis (x, y, u, v, mode). Each step draws its next mode from a transition
table and moves it by that mode's model. Samples are float32 on the back end, and relative to an
anchor that the host keeps in float64, so large coordinates cost no precision.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..backend import Backend
from ..compiled import jit
from ..config.sections.linking import Filter
from ..specs.particle_filter import (
    FILTER_PLAN,
    FIRST_VELOCITY,
    INPUTS,
    MODEL_SIZE,
    MOVE,
    NEAR_VELOCITY,
    NOISE,
    NOISE_SCALE,
    RESAMPLERS,
    ROWS,
    SHIFT,
    SWITCH,
)
from ..support.resumable import Resumable, State


class Models(NamedTuple):
    moves: np.ndarray
    """(modes, 4, 4), acting on (x, y, u, v)."""
    noises: np.ndarray
    """(modes, 4, 4): a square root of each covariance."""
    transitions: np.ndarray

    def packed(self) -> np.ndarray:
        modes = len(self.moves)
        table = np.zeros((modes, MODEL_SIZE), np.float32)
        table[:, MOVE:NOISE] = self.moves.reshape(modes, -1)
        table[:, NOISE:SWITCH] = self.noises.reshape(modes, -1)
        table[:, SWITCH : SWITCH + modes] = np.cumsum(self.transitions, axis=1)
        return table


class Estimates(NamedTuple):
    position: np.ndarray
    velocity: np.ndarray
    effective_samples: np.ndarray
    mode_shares: np.ndarray


class ParticleFilter(Resumable):
    KEPT = ("_anchors",)

    def __init__(
        self,
        backend: Backend,
        settings: Filter,
        seed: int,
        kinds: Sequence[int],
        first_spread: Sequence[float],
        first_mode: int = 0,
        floor: float | None = None,
        guided: bool = False,
    ) -> None:
        """With a `floor` the terms multiply, each raised by it. Without one they add.

        A `guided` filter draws each position from the model's noise times the first term, and
        corrects the weight for that. The noise in x and in y must then be independent of the rest.
        """
        self._backend = backend
        self._plan = np.zeros(1, FILTER_PLAN)
        plan, samples = self._plan[0], settings.samples
        plan["seed"], plan["samples"], plan["kinds"][: len(kinds)] = seed, samples, kinds
        plan["resampler"] = RESAMPLERS.index(settings.resampler)
        # At a share of one it always resamples, also when all weights are equal.
        plan["resample_below"] = settings.resample_below + (settings.resample_below == 1)
        best_share = max(round(settings.best_share * samples), 1)
        plan["best"] = {"mean": 0, "best": 1, "best_share": best_share}[settings.estimate]
        plan["product"], plan["floor"] = floor is not None, floor or 0
        plan["first_spread"], plan["first_mode"] = first_spread, first_mode
        plan["guided"] = guided
        self._shape = ROWS, -(-samples // 16) * 16
        self.clouds = self._spare = backend.zeros((0, *self._shape), np.float32)
        self._anchors = np.zeros((1, 2))

    def state(self) -> State:
        return super().state() | {"clouds": self._backend.download(self.clouds)}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.clouds = self._backend.upload(state["clouds"])

    def step(
        self,
        frame: int,
        models: np.ndarray,
        sources: np.ndarray,
        ids: np.ndarray,
        near: np.ndarray,
        terms: np.ndarray,
        noise_scale: np.ndarray | float = 1.0,
    ) -> Estimates:
        """Track i carries on old track `sources[i]`, or starts afresh where that is -1.

        `models` are packed. `near` is (n, 4): roughly the track's position now, and its velocity,
        which is where a fresh track starts. `terms` is (n, kinds, 4).
        """
        count = len(sources)
        if len(self._spare) < count or self._spare is self.clouds:
            self._spare = self._backend.zeros((count + count // 4 + 1, *self._shape), np.float32)
        if len(self.clouds) == 0:
            self.clouds = self._backend.zeros((1, *self._shape), np.float32)
        scales = noise_scale if isinstance(noise_scale, np.ndarray) else np.full(count, noise_scale)
        anchors, inputs, relative = _relative(
            near, self._anchors, sources, scales, terms, self._plan
        )
        self._plan["frame"] = frame % 2**32
        backend, own = self._backend, (sources.astype(np.int32, copy=False), ids, inputs, relative)
        tracks = [self.clouds, self._spare, *map(backend.upload, own), models, self._plan]
        rows = backend.download(backend.filter_step(*tracks))
        self.clouds, self._spare = self._spare, self.clouds
        self._anchors = anchors if count else self._anchors
        return Estimates(anchors + rows[:, :2], rows[:, 2:4].astype(float), rows[:, 4], rows[:, 5:])


@jit
def _relative(
    near: np.ndarray,
    before: np.ndarray,
    sources: np.ndarray,
    scales: np.ndarray,
    terms: np.ndarray,
    plans: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The new anchors, and the tracks' inputs and terms as seen from them."""
    anchors, inputs = np.empty((len(near), 2)), np.empty((len(near), INPUTS), np.float32)
    relative = np.empty(terms.shape, np.float32)
    for track in range(len(near)):
        inputs[track, NOISE_SCALE] = scales[track]
        for axis in range(2):
            anchors[track, axis] = near[track, axis]
            inputs[track, FIRST_VELOCITY + axis] = near[track, 2 + axis]
            inputs[track, SHIFT + axis] = near[track, axis] - before[sources[track], axis]
            for term in range(terms.shape[1]):
                origin = near[track, axis] * (plans[0].kinds[term] != NEAR_VELOCITY)
                relative[track, term, axis] = terms[track, term, axis] - origin
                relative[track, term, 2 + axis] = terms[track, term, 2 + axis]
    return anchors, inputs, relative
