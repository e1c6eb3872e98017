"""The size of a typical particle over many frames, so that no one object or frame sets it."""

import math

import numpy as np

from ...compiled import jit_with_gil
from ...compiled.robust import middle, ranked, weighted_middle
from ...support.resumable import Resumable

SPECK = 0.05  # of the usual area
_FRAMES, _LOOSE = 256, 8  # that vote, and that the votes from elsewhere in a recording are worth
_WEIGHT, _AREA, _WIDTH, _MIDDLE_AREA = range(4)
_ALONE, _MOST = 0.1, 8.0  # the weight of a frame with one particle, and with any number


class TypicalSize(Resumable):
    """A frame with nothing in it has no vote, so dirt on an empty belt does not set the size."""

    KEPT = "_votes", "_cast", "area", "width", "diameter"

    def __init__(self) -> None:
        self._votes, self._cast = np.zeros((4, _FRAMES)), 0
        self.area = self.width = self.diameter = 0.0

    def vote(self, areas: np.ndarray, widths: np.ndarray) -> None:
        if len(areas):
            self.area, self.width, area = _vote(self._votes, self._cast, areas, widths, self.area)
            self._cast, self.diameter = self._cast + 1, 2 * math.sqrt(area / math.pi)

    def loosen(self) -> None:
        self._votes[_WEIGHT] *= min(_LOOSE / max(min(self._cast, _FRAMES), 1), 1)


@jit_with_gil
def _vote(
    votes: np.ndarray, cast: int, areas: np.ndarray, widths: np.ndarray, usual: float
) -> tuple[float, float, float]:
    """Blobs count by their area, so that specks do not matter, but the largest two are capped."""
    count, peers, slot = len(areas), 0, cast % _FRAMES
    cap, capped, own = ranked(areas, count - 1 - min((count - 1) // 2, 2)), np.empty(count), 0
    for blob in range(count):
        capped[blob] = min(areas[blob], cap)
    area = weighted_middle(capped, capped)
    votes[_AREA, slot], votes[_WIDTH, slot] = area, weighted_middle(widths, capped)
    for blob in range(count):
        peers += area / 4 <= areas[blob] <= 4 * area
        capped[own], own = areas[blob], own + (areas[blob] >= SPECK * area)
    votes[_MIDDLE_AREA, slot] = middle(capped[:own])
    # Dirt is common, so a much smaller size must persist before it is accepted.
    most = 1.0 if area < SPECK * usual else _MOST
    votes[_WEIGHT, slot] = min(peers, most) if peers > 1 else _ALONE
    held = min(cast + 1, _FRAMES)
    weights = votes[_WEIGHT][:held]
    return (
        weighted_middle(votes[_AREA][:held], weights),
        weighted_middle(votes[_WIDTH][:held], weights),
        weighted_middle(votes[_MIDDLE_AREA][:held], weights),
    )
