"""What TrackSort knows of a belt: the velocity of a new particle, and where tracks end."""

import math

import numpy as np

from ...support.resumable import Resumable
from ..geometry.grid import grid_of
from ..geometry.spacing import spacing_of
from ..start.shift import find_shift
from ..start.support import KIND, TwoFrames

_SPEEDS = 100  # the last estimates, whose mean a new track takes
_FEWEST = 10  # estimates, before which the frames' common step stands in for them
_ENTRY = 1.5  # steps from the edge, within which a particle may be new


class Belt(Resumable):
    KEPT = "_speeds", "_heading", "flow"

    def __init__(self) -> None:
        self._speeds, self._heading, self.flow = np.empty(0), np.zeros(3), np.zeros(3)

    @property
    def is_known(self) -> bool:
        return len(self._speeds) >= _FEWEST

    def guess(self, before: np.ndarray, now: np.ndarray, elapsed: float, reach: float) -> None:
        """From two frames' points, since the paper is told its belt's direction and speed."""
        spacing = spacing_of(now, 2)
        if 0 < spacing < math.inf and len(before):
            origins, targets = (
                np.pad(each[:, :2], ((0, 0), (0, KIND - 1))) for each in (before, now)
            )
            frames = TwoFrames(origins, grid_of(targets, spacing, 2), spacing, 2, reach * elapsed)
            step = np.array(find_shift(frames).step)
            self.flow = step / elapsed if step.any() else self.flow

    def learn(self, velocities: np.ndarray) -> None:
        self._speeds = np.append(self._speeds, np.linalg.norm(velocities, axis=1))[-_SPEEDS:]
        self._heading = self._heading + velocities.sum(axis=0)
        if self.is_known and self._heading.any():
            self.flow = self._speeds.mean() * self._heading / np.linalg.norm(self._heading)

    def may_enter(self, points: np.ndarray, box: np.ndarray, elapsed: float) -> np.ndarray:
        return is_outside(points - _ENTRY * elapsed * self.flow, box)


def is_outside(places: np.ndarray, box: np.ndarray) -> np.ndarray:
    beyond = (places < box[0]) | (places > box[1])
    return beyond[:, 0] | beyond[:, 1]
