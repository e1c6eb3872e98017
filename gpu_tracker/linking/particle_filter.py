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
from ..config.bedload import Filter
from ..support.resumable import Resumable, State

# The back ends read this record by name, and CUDA takes it as a struct in this order.
PLAN = np.dtype(
    [
        ("seed", np.uint32),
        ("frame", np.uint32),
        ("samples", np.int32),
        ("resampler", np.int32),
        (
            "best",
            np.int32,
        ),  # how many of the heaviest samples are averaged; 0 for the weighted mean
        ("product", np.int32),  # whether the terms multiply, or add
        ("first_mode", np.int32),
        ("guided", np.int32),  # whether samples are drawn towards the first term
        ("kinds", np.int32, 8),
        ("resample_below", np.float32),
        ("floor", np.float32),  # added to each factor of a product
        ("first_spread", np.float32, 4),
    ]
)
RESAMPLERS = "systematic", "stratified", "residual", "multinomial"

# A term (a, b, gain, rate) weighs a sample by exp(gain - rate * d), where d is its squared distance
# from (a, b) in position or in velocity or, for confidence, its plain distance.
NEAR_POSITION, NEAR_VELOCITY, CONFIDENCE = range(3)


class Models(NamedTuple):
    moves: np.ndarray
    """(modes, 4, 4), acting on (x, y, u, v)."""
    noises: np.ndarray
    """(modes, 4, 4): a square root of each covariance."""
    transitions: np.ndarray

    def packed(self) -> np.ndarray:
        modes = len(self.moves)
        table = np.zeros((modes, 40), np.float32)
        table[:, :16], table[:, 16:32] = self.moves.reshape(-1, 16), self.noises.reshape(-1, 16)
        table[:, 32 : 32 + modes] = np.cumsum(self.transitions, axis=1)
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
        self._plan = np.zeros(1, PLAN)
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
        self._shape = 6, -(-samples // 16) * 16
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
        tracks = sources.astype(np.int32, copy=False), ids, inputs, relative
        rows = self._backend.filter_step(self.clouds, self._spare, *tracks, models, self._plan)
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
    anchors, inputs = np.empty((len(near), 2)), np.empty((len(near), 5), np.float32)
    relative = np.empty(terms.shape, np.float32)
    for track in range(len(near)):
        inputs[track, 2] = scales[track]
        for axis in range(2):
            anchors[track, axis], inputs[track, 3 + axis] = near[track, axis], near[track, 2 + axis]
            inputs[track, axis] = near[track, axis] - before[sources[track], axis]
            for term in range(terms.shape[1]):
                origin = near[track, axis] * (plans[0].kinds[term] != NEAR_VELOCITY)
                relative[track, term, axis] = terms[track, term, axis] - origin
                relative[track, term, 2 + axis] = terms[track, term, 2 + axis]
    return anchors, inputs, relative
