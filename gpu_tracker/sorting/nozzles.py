"""Which valves open, when and for how long, and what else they would hit."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiled import inline, jit_with_gil
from ..config.sections.sorting import Sorter

_MOST = 2**31 - 1
_LARGEST = 6  # usual particles, the length and width of a shot
_CUTS = 4  # ways to narrow a shot from each side
# A body is a particle at the nozzle line. These are its rows, as (time, lateral).
CENTRE, HALF, SIGMA = range(3)
Shot = tuple[float, float, float, float]
"""The first and last nozzle, and the start and end of the air."""


class Blasts(NamedTuple):
    first_nozzle: np.ndarray
    last_nozzle: np.ndarray
    start: np.ndarray
    end: np.ndarray
    """Of the air."""
    hit_probability: np.ndarray
    """That the particle's centre passes through it."""
    held: np.ndarray


class Bar(NamedTuple):
    """Durations are in frames."""

    origin: float
    pitch: float
    lowest: float
    highest: float
    """The nozzles at its ends."""
    margin: float
    min_duration: float
    max_duration: float
    max_nozzles: float
    yield_weight: float


def bar_of(
    settings: Sorter, ends: tuple[float, float], min_duration: float, usual: tuple[float, float]
) -> Bar:
    """A bar without a count ends with the view. `usual` is a particle's duration and width."""
    origin, pitch, count = settings.first_nozzle, settings.nozzle_pitch, settings.nozzle_count
    left, right = (math.floor(min(max((at - origin) / pitch, -_MOST), _MOST) + 0.5) for at in ends)
    lowest, highest = (0, count - 1) if count else (min(left, 0), right)
    longest = max(settings.max_duration or _LARGEST * usual[0], min_duration)
    widest = settings.max_nozzles or np.ceil(_LARGEST * usual[1] / pitch) + 1
    shot = settings.margin, min_duration, longest, widest, settings.yield_weight
    return Bar(*map(float, (origin, pitch, lowest, highest, *shot)))


def aim(targets: np.ndarray, eject: np.ndarray, others: np.ndarray, bar: Bar) -> Blasts:
    """Cover each target and a margin of its uncertainty, but spare the others where that pays.

    Both are bodies. Off the bar, no nozzle opens.
    """
    return Blasts(*_aim(targets, eject, others, tuple(bar)))


@jit_with_gil
def _aim(
    targets: np.ndarray, eject: np.ndarray, others: np.ndarray, values: Any
) -> tuple[np.ndarray, ...]:
    count, bar = len(targets), Bar(*values)
    valves, times = np.empty((2, count), np.int64), np.empty((2, count))
    chances, held, near = np.ones(count), np.zeros(count, np.bool_), np.empty_like(others)
    for at in range(count):
        target, touched = targets[at], 0
        shot = _covering(target, bar)
        for other in range(len(others) if eject[at] and shot[0] <= shot[1] else 0):
            if _touches(shot, others[other], bar):
                for part in range(3):
                    near[touched, part, 0] = others[other, part, 0]
                    near[touched, part, 1] = others[other, part, 1]
                touched += 1
        if touched:
            shot, worth = _narrowed(shot, target, near[:touched], bar)
            held[at] = worth <= 0
        valves[0, at], valves[1, at], times[0, at], times[1, at] = shot
        for axis, (low, high) in enumerate(_air_of(shot, bar)):
            chances[at] *= _between(low, high, target[CENTRE, axis], target[SIGMA, axis])
    return valves[0], valves[1], times[0], times[1], chances, held


@inline
def _covering(target: np.ndarray, bar: Bar) -> Shot:
    time, side = target[CENTRE, 0], target[CENTRE, 1]
    lasting = target[HALF, 0] + bar.margin * target[SIGMA, 0]
    reach, first, last = target[HALF, 1] + bar.margin * target[SIGMA, 1], 0.0, -1.0
    if math.isfinite(time + side + lasting + reach):
        first, last = _nozzle(side - reach, bar), _nozzle(side + reach, bar)
        if last - first >= bar.max_nozzles:
            centred = _nozzle(side - (bar.max_nozzles - 1) / 2 * bar.pitch, bar)
            first, last = centred, centred + bar.max_nozzles - 1
        first, last = max(first, bar.lowest), min(last, bar.highest)
    lasting = max(min(lasting, bar.max_duration / 2), bar.min_duration / 2)
    return first, last, time - lasting, time + lasting


@jit_with_gil
def _narrowed(whole: Shot, target: np.ndarray, others: np.ndarray, bar: Bar) -> tuple[Shot, float]:
    """The part of a shot that is worth most: its share of the target, less that of the others."""
    first, last, start, end = best = whole
    most = -math.inf
    time, own = target[CENTRE, 0], min(max(_nozzle(target[CENTRE, 1], bar), first), last)
    across = min(max(own - first, last - own), _CUTS - 1.0)
    for left in range(int(across) + 1):
        for right in range(int(across) + 1):
            low = first + np.floor((own - first) * left / max(across, 1) + 0.5)
            high = last - np.floor((last - own) * right / max(across, 1) + 0.5)
            for cut in range(_CUTS**2):
                opens = start + (time - start) * (cut // _CUTS) / _CUTS
                closes = end - (end - time) * (cut % _CUTS) / _CUTS
                if cut and closes - opens < bar.min_duration:
                    continue
                shot = low, high, opens, closes
                worth = _worth(shot, target, others, bar)
                if worth > most:
                    best, most = shot, worth
    return best, most


@jit_with_gil
def _worth(shot: Shot, target: np.ndarray, others: np.ndarray, bar: Bar) -> float:
    lost = 0.0
    for other in range(len(others)):
        lost += _share(shot, others[other], bar)
    return _share(shot, target, bar) - bar.yield_weight * lost


@jit_with_gil
def _share(shot: Shot, body: np.ndarray, bar: Bar) -> float:
    """The part of a body that is expected in the air. Its mass spreads over half its radius."""
    share = 1.0
    for axis, (low, high) in enumerate(_air_of(shot, bar)):
        width = math.sqrt(body[SIGMA, axis] ** 2 + (body[HALF, axis] / 2) ** 2)
        share *= _between(low, high, body[CENTRE, axis], width)
    return share


@inline
def _touches(shot: Shot, body: np.ndarray, bar: Bar) -> bool:
    (start, end), (left, right) = _air_of(shot, bar)
    during = start - body[HALF, 0] < body[CENTRE, 0] < end + body[HALF, 0]
    return bool(during and left - body[HALF, 1] < body[CENTRE, 1] < right + body[HALF, 1])


@inline
def _air_of(shot: Shot, bar: Bar) -> tuple[tuple[float, float], tuple[float, float]]:
    first, last, start, end = shot
    left = bar.origin + (first - 0.5) * bar.pitch
    return (start, end), (left, left + max(last - first + 1, 0.0) * bar.pitch)


@inline
def _between(low: float, high: float, mean: float, sigma: float) -> float:
    scale = math.sqrt(2) * max(sigma, 1e-300)
    return (math.erf((high - mean) / scale) - math.erf((low - mean) / scale)) / 2


@inline
def _nozzle(lateral: float, bar: Bar) -> float:
    return min(max(np.floor((lateral - bar.origin) / bar.pitch + 0.5), -_MOST), _MOST)
