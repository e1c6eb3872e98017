"""Exact sliding median of samples that are seldom equal: 16 bits with noise, or floats.

Each pixel keeps a sorted band of its samples around the median, and the median's place in it. A
frame takes one sample out and puts one in. When the median leaves the band of any pixel in a cache
line, one pass over the window fills all their bands afresh. Beyond its real samples a pixel has
any number of the lowest and the highest value, so a short window needs no code of its own.
Floats are kept as unsigned keys of the same order.
"""

from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit_no_alloc
from gpu_tracker.compiled.simd import (
    bits,
    full_like,
    load_line,
    maximum,
    minimum,
    prefetch,
    store,
    where,
)
from gpu_tracker.specs.background import BAND, BAND_SIDE

from .networks import eight_of, greatest, in_order, least, shifted

PLACE, COUNT, LAST, STATE = range(BAND, BAND + 4)  # a place counts from 2, to stay unsigned
_AHEAD = 6  # lines between a prefetch and its use
_SIGN = 2**31  # of a float


def start(state: np.ndarray) -> None:
    """`state` is (lines, STATE, lanes)."""
    highest = np.iinfo(state.dtype).max
    state[:] = np.c_[[0] * BAND_SIDE + [highest] * BAND_SIDE + [BAND_SIDE + 1, BAND, highest]]


@jit_no_alloc
def push_band(
    start: int,
    stop: int,
    frame: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    ring: np.ndarray,
    state: np.ndarray,
    pushed: int,
) -> None:
    window, lanes = ring.shape[1], 64 // frame.itemsize
    filled, full = min(pushed + 1, window), pushed >= window
    rank, even = (filled - 1) // 2, 1 - filled % 2
    for pixel in range(start * lanes, stop * lanes, lanes):
        first, at = pixel * window, pixel * STATE
        oldest = first + pushed % window * lanes
        prefetch(ring, oldest + _AHEAD * window * lanes)
        new, old = _key(frame, load_line(frame, pixel)), load_line(ring, oldest)
        store(ring, oldest, new)
        low, high = load_line(state, at), load_line(state, at + LAST * lanes)
        place, count = load_line(state, at + PLACE * lanes), load_line(state, at + COUNT * lanes)
        leaving = top = full_like(new, -1)
        if full:
            inside = (old >= low) & (old <= high)
            place, count = where(old < low, place + 1, place), where(inside, count - 1, count)
            leaving = where(inside, old, top)
        inside = (new >= low) & (new <= high)
        place = where(new < low, place - 1, place) + (0 if full else filled % 2)
        count, arriving = where(inside, minimum(count + 1, BAND), count), where(inside, new, top)
        pick = minimum(maximum(place, 2), count + 1)
        own, before, median = low, full_like(new, 0), low
        for index in range(BAND):
            prefetch(state, at + (_AHEAD * STATE + index) * lanes)
            following = load_line(state, at + (index + 1) * lanes) if index < BAND - 1 else top
            kept = where(own < leaving, own, following)
            value = minimum(maximum(before, arriving), kept)
            store(state, at + index * lanes, value)
            median, high = (
                where(pick == index + 2, value, median),
                where(count == index + 1, value, high),
            )
            own, before = following, kept
        if bits((place < 2) | (place + even > count + 1)):
            place = _refill(ring, first, filled, rank, median, state, at)
            count, high = full_like(count, BAND), load_line(state, at + (BAND - 1) * lanes)
            median = _value_at(state, at, place)
        store(state, at + PLACE * lanes, place), store(state, at + COUNT * lanes, count)
        store(state, at + LAST * lanes, high), store(lower, pixel, _pixel(frame, median))
        if even:
            store(upper, pixel, _pixel(frame, _value_at(state, at, place + 1)))


@inline
def _key(frame: np.ndarray, word: Any) -> Any:
    return where(word >= _SIGN, word ^ -1, word ^ _SIGN) if frame.itemsize == 4 else word


@inline
def _pixel(frame: np.ndarray, key: Any) -> Any:
    return where(key >= _SIGN, key ^ _SIGN, key ^ -1) if frame.itemsize == 4 else key


@inline
def _value_at(state: np.ndarray, at: int, place: Any) -> Any:
    value = place
    for index in range(BAND):
        value = where(
            place == index + 2, load_line(state, at + index * 64 // state.itemsize), value
        )
    return value


@inline
def _refill(
    ring: np.ndarray,
    first: int,
    filled: int,
    rank: int,
    pivot: Any,
    state: np.ndarray,
    at: int,
) -> Any:
    """Around a pivot within two places of the median. Gives the median's place."""
    bottom, lanes = full_like(pivot, 0), 64 // state.itemsize
    top, under, equal = bottom - 1, bottom, bottom
    lows, highs = eight_of(bottom), eight_of(top)
    for slot in range(0, filled, BAND_SIDE):
        steps = highs
        for index in range(BAND_SIDE):
            prefetch(ring, first + (slot + index + BAND_SIDE) * lanes)
            sample = load_line(ring, first + min(slot + index, filled - 1) * lanes)
            if slot + index >= filled:
                sample = top
            under = where(sample < pivot, under + 1, under)
            equal = where(sample == pivot, equal + 1, equal)
            steps = shifted(steps, where(sample == pivot, top, sample) - pivot)
        # Steps down wrap around, so one sort brings the nearest of either side to an end.
        steps = in_order(steps)
        lows, highs = greatest(lows, steps), least(highs, steps)
    # Copies of the pivot go to either side of the median.
    ties = minimum(under + equal, filled)
    parting = minimum(maximum(under, rank + 1), ties)
    for index in range(BAND_SIDE):
        below, above = pivot + lows[index], pivot + highs[index]
        store(state, at + index * lanes, where(below < pivot, below, bottom))
        store(state, at + (BAND_SIDE + index) * lanes, where(above > pivot, above, top))
    for copy in range(BAND_SIDE):
        to_lows, to_highs = parting - under > copy, ties - parting > copy
        if not bits(to_lows | to_highs):
            break
        for index in range(BAND_SIDE):
            low, high = at + index * lanes, at + (BAND - 1 - index) * lanes
            inner = load_line(state, low + lanes) if index < BAND_SIDE - 1 else pivot
            store(state, low, where(to_lows, inner, load_line(state, low)))
            inner = load_line(state, high - lanes) if index < BAND_SIDE - 1 else pivot
            store(state, high, where(to_highs, inner, load_line(state, high)))
    return (rank + BAND_SIDE + 2) - parting
