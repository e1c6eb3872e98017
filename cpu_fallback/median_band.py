"""Exact sliding median of samples that are seldom equal: 16 bits with noise, or floats.

Each pixel keeps a sorted band of its samples around the median, and the median's place in it. A
frame takes one sample out and puts one in. When the median leaves the band of any pixel in a cache
line, one pass over the window fills all their bands afresh. Beyond its real samples a pixel has
any number of the lowest and the highest value, so a short window needs no code of its own.
"""

from typing import Any

import numpy as np

from .runtime import inline, jit_no_alloc
from .simd import bits, full_like, load_line, maximum, minimum, prefetch, store, where

SIDE = 8
BAND = 2 * SIDE
PLACE, COUNT, LAST, STATE = range(BAND, BAND + 4)  # a place counts from 2, to stay unsigned


def start(state: np.ndarray, lowest: Any, highest: Any) -> None:
    """`state` is (lines, STATE, lanes)."""
    state[:] = np.c_[[lowest] * SIDE + [highest] * SIDE + [SIDE + 1, BAND, highest]]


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
    ends: np.ndarray,
) -> None:
    (_, window, tile), lanes = ring.shape, 64 // frame.itemsize
    filled, full = min(pushed + 1, window), pushed >= window
    rank, even = (filled - 1) // 2, 1 - filled % 2
    for pixel in range(start * tile, stop * tile, lanes):
        first, at = pixel // tile * window * tile + pixel % tile, pixel * STATE
        oldest = first + pushed % window * tile
        prefetch(ring, oldest + 2 * window * tile)
        new, old = load_line(frame, pixel), load_line(ring, oldest)
        store(ring, oldest, new)
        low, high = load_line(state, at), load_line(state, at + LAST * lanes)
        place, count = load_line(state, at + PLACE * lanes), load_line(state, at + COUNT * lanes)
        leaving = top = full_like(new, ends[1])
        if full:
            inside = (old >= low) & (old <= high)
            place, count = where(old < low, place + 1, place), where(inside, count - 1, count)
            leaving = where(inside, old, top)
        inside = (new >= low) & (new <= high)
        place = where(new < low, place - 1, place) + (0 if full else filled % 2)
        count, arriving = where(inside, minimum(count + 1, BAND), count), where(inside, new, top)
        pick = minimum(maximum(place, 2), count + 1)
        own, before, median = low, full_like(new, ends[0]), low
        for index in range(BAND):
            prefetch(state, at + (3 * STATE + index) * lanes)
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
            place = _refill(ring, first, filled, rank, median, ends, state, at)
            count, high = full_like(count, BAND), load_line(state, at + (BAND - 1) * lanes)
            median = _value_at(state, at, place)
        store(state, at + PLACE * lanes, place), store(state, at + COUNT * lanes, count)
        store(state, at + LAST * lanes, high), store(lower, pixel, median)
        if even:
            store(upper, pixel, _value_at(state, at, place + 1))


@inline
def _value_at(state: np.ndarray, at: int, place: Any) -> Any:
    value = place
    for index in range(BAND):
        value = where(
            place == index + 2, load_line(state, at + index * 64 // state.itemsize), value
        )
    return value


@inline
def _least(kept: Any, new: Any) -> Any:
    """Of the sorted eight and one more."""
    a, b, c, d, e, f, g, h = kept
    return (
        minimum(a, new), minimum(b, maximum(a, new)), minimum(c, maximum(b, new)),
        minimum(d, maximum(c, new)), minimum(e, maximum(d, new)), minimum(f, maximum(e, new)),
        minimum(g, maximum(f, new)), minimum(h, maximum(g, new)),
    )  # fmt: skip


@inline
def _greatest(kept: Any, new: Any) -> Any:
    a, b, c, d, e, f, g, h = kept
    return (
        maximum(a, new), maximum(b, minimum(a, new)), maximum(c, minimum(b, new)),
        maximum(d, minimum(c, new)), maximum(e, minimum(d, new)), maximum(f, minimum(e, new)),
        maximum(g, minimum(f, new)), maximum(h, minimum(g, new)),
    )  # fmt: skip


@inline
def _refill(
    ring: np.ndarray,
    first: int,
    filled: int,
    rank: int,
    pivot: Any,
    ends: np.ndarray,
    state: np.ndarray,
    at: int,
) -> Any:
    """Around a pivot within two places of the median. Gives the median's place."""
    bottom, top, stride = full_like(pivot, ends[0]), full_like(pivot, ends[1]), ring.shape[2]
    lows, highs = (
        (bottom, bottom, bottom, bottom, bottom, bottom, bottom, bottom),
        (top, top, top, top, top, top, top, top),
    )
    under = over = full_like(pivot, 0)
    for slot in range(filled):
        prefetch(ring, first + (slot + 24) * stride)
        sample = load_line(ring, first + slot * stride)
        lows, under = (
            _greatest(lows, where(sample < pivot, sample, bottom)),
            where(sample < pivot, under + 1, under),
        )
    for slot in range(filled):
        sample = load_line(ring, first + slot * stride)
        highs, over = (
            _least(highs, where(sample > pivot, sample, top)),
            where(sample > pivot, over + 1, over),
        )
    # Copies of the pivot go to either side of the median.
    parting = minimum(maximum(under, rank + 1), filled - over)
    for copy in range(SIDE):
        lows = _greatest(lows, where(parting - under > copy, pivot, bottom))
        highs = _least(highs, where(filled - over - parting > copy, pivot, top))
    for index in range(SIDE):
        store(state, at + (SIDE - 1 - index) * 64 // state.itemsize, lows[index])
        store(state, at + (SIDE + index) * 64 // state.itemsize, highs[index])
    return (rank + SIDE + 2) - parting
