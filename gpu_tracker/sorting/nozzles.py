"""Which valves open, when and for how long, and what else they would hit."""

import math
from typing import NamedTuple

import numpy as np

from ..config.belt import Sorter

_MOST = 2**31 - 1
_erf = np.vectorize(math.erf, [float])


class Bodies(NamedTuple):
    """Particles at the nozzle line. Pairs are (time, lateral)."""

    centre: np.ndarray
    half: np.ndarray


class Blasts(NamedTuple):
    first_nozzle: np.ndarray
    last_nozzle: np.ndarray
    low: np.ndarray
    high: np.ndarray
    """The corners of the air, as (time, lateral)."""


def aim(targets: Bodies, sigma: np.ndarray, bar: Sorter, ends: tuple[float, float]) -> Blasts:
    """Cover each particle, and a margin of its uncertainty. Off the bar, no nozzle opens.

    `ends` are the lateral edges of the view, where a bar without a count is taken to end.
    """
    reach = targets.half + bar.margin * sigma
    reach[:, 0] = np.maximum(reach[:, 0], bar.min_duration / 2)
    low, high = targets.centre - reach, targets.centre + reach
    first, last, lowest, highest = (
        np.clip(np.floor((edge - bar.first_nozzle) / bar.nozzle_pitch + 0.5), -_MOST, _MOST)
        for edge in (low[:, 1], high[:, 1], *ends)
    )
    lowest, highest = (0, bar.nozzle_count - 1) if bar.nozzle_count else (min(lowest, 0), highest)
    known = np.isfinite(high - low).all(axis=1)
    first = np.where(known, np.maximum(first, lowest), 0)
    last = np.where(known, np.minimum(last, highest), -1)
    low[:, 1] = bar.first_nozzle + (first - 0.5) * bar.nozzle_pitch
    high[:, 1] = np.maximum(bar.first_nozzle + (last + 0.5) * bar.nozzle_pitch, low[:, 1])
    return Blasts(first.astype(np.int64), last.astype(np.int64), low, high)


def hit_probability(blasts: Blasts, targets: Bodies, sigma: np.ndarray) -> np.ndarray:
    """That the particle's centre passes through the air."""
    scale = math.sqrt(2) * np.maximum(sigma, 1e-300)
    return (
        (_erf((blasts.high - targets.centre) / scale) - _erf((blasts.low - targets.centre) / scale))
        / 2
    ).prod(axis=1)


def would_hit(blasts: Blasts, others: Bodies) -> np.ndarray:
    reached = (blasts.low[:, None] < others.centre + others.half) & (
        blasts.high[:, None] > others.centre - others.half
    )
    return reached.all(axis=2).any(axis=1)
