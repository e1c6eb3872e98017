"""The particle filter a stage at a time, with all its arrays on the back end.

The back ends propagate, weigh and resample in one pass. So stages wait here until one comes that
such a pass cannot take next, or until the estimate is asked for.
"""

import math

import numpy as np

from ..backend import Backend, Device
from ..specs.particle_filter import FILTER_PLAN, NEAR_POSITION, ROWS
from .particle_filter import Models


class StagedFilter:
    def __init__(
        self, backend: Backend, states: Device, samples: int, noises: tuple[float, float], seed: int
    ) -> None:
        """`noises` are the standard deviations of a frame's change of velocity, and of a point."""
        self._backend, count = backend, len(states)
        self._process, self._rate = noises[0], 0.5 / noises[1] ** 2
        self._plan = np.zeros(1, FILTER_PLAN)
        plan = self._plan[0]
        plan["seed"], plan["samples"], plan["product"] = seed, samples, True
        plan["kinds"], plan["first_spread"] = NEAR_POSITION, np.repeat(noises[::-1], 2)
        shape = count, ROWS, -(-samples // 16) * 16
        self._clouds, self._spare = (backend.zeros(shape, np.float32) for _ in range(2))
        self._ids, self._sources = map(backend.upload, (np.arange(count), np.full(count, -1, "i4")))
        self._anchors = self._states = states
        self._elapsed, self._points = 0.0, None
        self._run()
        self._states, self._sources = states, backend.upload(np.arange(count, dtype=np.int32))

    def propagate(self, elapsed: float) -> None:
        self.estimate()
        self._elapsed = elapsed
        self._plan["frame"] += 1

    def weigh(self, points: Device) -> None:
        if self._points is not None:
            self._run()
        self._points = points

    def resample(self) -> None:
        self._run(resample=True)

    def estimate(self) -> Device:
        if self._elapsed or self._points is not None:
            self._run()
        return self._states

    def _run(self, resample: bool = False) -> None:
        backend, self._plan["resample_below"] = self._backend, 2 * resample
        waiting = self._points, self._elapsed, self._rate
        self._anchors, inputs, terms = backend.move_anchors(self._anchors, self._states, *waiting)
        tracks = self._clouds, self._spare, self._sources, self._ids, inputs, terms
        estimates = backend.filter_step(*tracks, _model(self._elapsed, self._process), self._plan)
        self._states = backend.anchored(self._anchors, estimates)
        self._clouds, self._spare = self._spare, self._clouds
        self._elapsed, self._points = 0.0, None


def _model(elapsed: float, noise: float) -> np.ndarray:
    """Constant velocity, with an acceleration that is constant within each frame."""
    drift = math.sqrt(max(elapsed**3 - elapsed, 0) / 12)
    root = noise * np.array([[drift, elapsed**1.5 / 2], [0, elapsed**0.5]])
    move, both_axes = np.array([[1, elapsed], [0, 1]]), np.eye(2)[None]
    return Models(np.kron(move, both_axes), np.kron(root, both_axes), np.ones((1, 1))).packed()
