"""Which valves open, when and for how long, and what else they would hit."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import inline, jit_with_gil
from ..config.sections.sorting import Sorter

_MOST = 2**31 - 1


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
    hit_probability: np.ndarray
    """That the particle's centre passes through it."""


def aim(targets: Bodies, sigma: np.ndarray, bar: Sorter, ends: tuple[float, float]) -> Blasts:
    """Cover each particle, and a margin of its uncertainty. Off the bar, no nozzle opens.

    `ends` are the lateral edges of the view, where a bar without a count is taken to end.
    """
    rules = bar.margin, bar.min_duration, bar.first_nozzle, bar.nozzle_pitch, bar.nozzle_count or 0
    return Blasts(*_aim(*targets, sigma, *map(float, (*rules, *ends))))


@jit_with_gil
def _aim(
    centres: np.ndarray,
    halves: np.ndarray,
    sigmas: np.ndarray,
    margin: float,
    min_duration: float,
    origin: float,
    pitch: float,
    nozzles: float,
    left: float,
    right: float,
) -> tuple[np.ndarray, ...]:
    count = len(centres)
    valves, air, chances = np.empty((2, count), np.int64), np.empty((2, count, 2)), np.ones(count)
    lowest = 0.0 if nozzles else min(_nozzle(left, origin, pitch), 0.0)
    highest = nozzles - 1 if nozzles else _nozzle(right, origin, pitch)
    for at, (time, side) in enumerate(centres):
        lasting = max(halves[at, 0] + margin * sigmas[at, 0], min_duration / 2)
        reach, first, last = halves[at, 1] + margin * sigmas[at, 1], 0.0, -1.0
        if math.isfinite(time + side + halves[at, 0] + sigmas[at, 0] + reach):
            first = max(_nozzle(side - reach, origin, pitch), lowest)
            last = min(_nozzle(side + reach, origin, pitch), highest)
        valves[0, at], valves[1, at] = first, last
        air[0, at, 0], air[1, at, 0] = time - lasting, time + lasting
        air[0, at, 1] = origin + (first - 0.5) * pitch
        air[1, at, 1] = origin + max(last + 0.5, first - 0.5) * pitch
        for axis in range(2):
            scale, centre = math.sqrt(2) * max(sigmas[at, axis], 1e-300), centres[at, axis]
            low, high = (air[0, at, axis] - centre) / scale, (air[1, at, axis] - centre) / scale
            chances[at] *= (math.erf(high) - math.erf(low)) / 2
    return valves[0], valves[1], air[0], air[1], chances


@inline
def _nozzle(lateral: float, origin: float, pitch: float) -> float:
    return min(max(np.floor((lateral - origin) / pitch + 0.5), -_MOST), _MOST)


@jit_with_gil
def would_hit(
    low: np.ndarray, high: np.ndarray, centres: np.ndarray, halves: np.ndarray
) -> np.ndarray:
    """For each blast's air, whether any of these bodies is in it."""
    hits = np.zeros(len(low), np.bool_)
    for blast in range(len(low)):
        for body in range(len(centres)):
            reached = True
            for axis in range(2):
                reached &= low[blast, axis] < centres[body, axis] + halves[body, axis]
                reached &= high[blast, axis] > centres[body, axis] - halves[body, axis]
            hits[blast] |= reached
    return hits
