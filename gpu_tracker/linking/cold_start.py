"""How the particles move, before any track exists to say so."""

import math
from collections import deque
from itertools import pairwise

import numpy as np

from ..support.resumable import Resumable
from .spacing import spacing_of
from .votes import Shift, find_shift

_SETTLED = 60  # links or frames, after which only a failure to link calls for a vote


class ColdStart(Resumable):
    """Measures the spacing, and votes on the flow at the start and whenever linking fails."""

    KEPT = "_recent", "_measured", "_longest_step", "_frames", "_next_vote", "_patience"

    def __init__(self, dimensions: int, max_step: float) -> None:
        self._dimensions, self._max_step = dimensions, max_step
        self._recent: deque[tuple[np.ndarray, float]] = deque(maxlen=8)
        self._measured, self._longest_step = math.inf, 0.0
        self._frames = self._next_vote = 0
        self._patience = 1

    @property
    def spacing(self) -> float:
        if math.isfinite(self._measured):
            return self._measured
        # A stand-in, while there has been one point at a time.
        return (
            10 * self._max_step
            if math.isfinite(self._max_step)
            else 100 * (self._longest_step or 1)
        )

    def see(self, points: np.ndarray, time: float) -> None:
        if math.isinf(self._measured) and self._recent:
            before, then = self._recent[-1]
            step = math.dist(points[0], before[0]) / (time - then)
            self._longest_step = max(self._longest_step, step)
        if (self._frames < _SETTLED and len(points) < 100) or self._frames % 16 == 0:
            spacing = spacing_of(points, self._dimensions)
            if math.isfinite(spacing):
                known = math.isfinite(self._measured)
                self._measured = self._measured**0.7 * spacing**0.3 if known else spacing
        self._recent.append((points, time))
        self._frames += 1

    def new_shift(self, flow: np.ndarray | None, links: int, doubtful: bool) -> Shift | None:
        """A flow to start afresh from, if there is none yet or the votes contradict `flow`."""
        if len(self._recent) < 2:
            return None
        if links >= _SETTLED or self._frames > _SETTLED:
            if not doubtful or self._frames < self._next_vote:
                return None
            self._next_vote = self._frames + self._patience
            self._patience = min(2 * self._patience, 64)
        recent = list(self._recent)[-2 if len(self._recent[-1][0]) > 100 else 0 :]
        pairs = [(early, late, now - then) for (early, then), (late, now) in pairwise(recent)]
        shift = find_shift(pairs, self.spacing, self._max_step, self._dimensions)
        if flow is None:
            return shift
        contradicts = math.dist(shift.velocity, flow) > 2 * shift.sigma + self.spacing / 10
        return shift if contradicts and shift.evidence > 3 else None
