"""Tables whose frame numbers rise in steps: every tenth frame, a simulation's steps, a clock."""

from typing import Any

import numpy as np
import pandas as pd

_JITTER, _REGULAR = 0.2, 0.75  # an interval this close to the usual one is it, and most must be


def period_of(numbers: np.ndarray) -> int:
    """The step of distinct, rising frame numbers. It is 1 where they are few or irregular."""
    steps = np.diff(numbers)
    if len(steps) < 3:
        return 1
    if 1 < steps.min() == np.gcd.reduce(steps):
        return int(steps.min())
    usual = int(np.sort(steps)[(len(steps) - 1) // 2])
    return usual if np.mean(np.abs(steps - usual) <= _JITTER * usual) >= _REGULAR else 1


class Numbering:
    """Between a table's own frame numbers and *counted* ones, in which a step is 1.

    They differ only if a step is longer than `reach`, so that no track would see a second frame.
    """

    def __init__(self, numbers: np.ndarray, reach: int) -> None:
        self.period = period_of(numbers)
        self.recounts = self.period > reach
        self._own = self._counted = numbers
        if self.recounts:
            steps = np.maximum(np.rint(np.diff(numbers) / self.period), 1).astype(np.int64)
            self._counted = np.cumsum([numbers[0] // self.period, *steps])

    def counted(self, frames: Any) -> Any:
        return self._counted[np.searchsorted(self._own, frames)] if self.recounts else frames

    def own(self, counted: np.ndarray) -> np.ndarray:
        """A frame that the table lacks gets a number between its neighbours'."""
        if not self.recounts:
            return counted
        since = np.interp(counted, self._counted, self._own - self._own[0])
        return self._own[0] + np.rint(since).astype(np.int64)

    def per_frame(self, tracks: pd.DataFrame) -> pd.DataFrame:
        """From velocities that were taken over the counted numbers."""
        if not self.recounts:
            return tracks
        return tracks.assign(vx=tracks["vx"] / self.period, vy=tracks["vy"] / self.period)
