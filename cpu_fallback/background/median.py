"""Sliding temporal median, 64 pixels a vector: exact for 8 bits, and in steps for any type.

Each pixel counts how many of its samples lie at or under each of a few grey levels from a
`base` near its median. A new frame adjusts those counts, and the median is read from them. One
sample in and one out move the median by at most one place in sorted order, so when it leaves the
counted levels it is the nearest sample beyond them: one pass over the window finds it, and a
second counts again around it. Levels one apart fit only 8-bit noise, so the exact median of other
types is in `median_band.py`.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.simd import (
    LANES,
    bits,
    count_ones,
    full_like,
    load,
    maximum,
    minimum,
    prefetch,
    store,
    where,
)
from gpu_tracker.compiled.threads import in_bands
from gpu_tracker.specs.background import COUNTED_LEVELS, FARTHEST_STEP

from . import median_band

BLOCK = 1024  # vectors
AHEAD = 8  # vectors between a prefetch and its use
_ZERO = 2**31  # of floats, in steps


class SlidingMedian:
    def __init__(
        self, window: int, shape: tuple[int, ...], dtype: DTypeLike, step: float = 0
    ) -> None:
        dtype = np.dtype(dtype)
        self._window, self._shape, self._pushed = window, shape, 0
        self._step, self._floating = step or float(dtype == np.uint8), dtype.kind == "f"
        lane = np.dtype(np.uint32) if self._floating else dtype
        lanes = LANES if self._step else 64 // lane.itemsize
        self._size = -(-int(np.prod(shape)) // lanes) * lanes
        # A vector's samples lie together, so that a pass over them reads one stretch of memory.
        self._ring = _aligned_zeros((self._size // lanes, window, lanes), lane)
        if self._step:
            self._base = _aligned_zeros((self._size,), lane)
            self._counts = _aligned_zeros(
                (self._size * COUNTED_LEVELS,), np.min_scalar_type(window)
            )
        else:
            self._bands = _aligned_zeros((len(self._ring), median_band.STATE, lanes), lane)
            median_band.start(self._bands)

    def push(self, frame: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pixels, step = frame.reshape(-1), self._step
        if pixels.size < self._size:
            pixels = np.concatenate([pixels, np.zeros(self._size - pixels.size, pixels.dtype)])
        if self._floating:
            pixels = _in_steps(pixels, step) if step else pixels.view(np.uint32)
        lower = np.empty_like(pixels)
        upper = lower if min(self._pushed + 1, self._window) % 2 else np.empty_like(pixels)
        images, grain = (pixels, lower, upper, self._ring), 200_000 // self._ring.shape[2]
        if step:
            shift = 0 if self._floating else int(step).bit_length() - 1
            state = self._base, self._counts, self._pushed, 256**pixels.itemsize - 1, shift
            in_bands(_push, len(self._ring), grain, *images, *state)
        else:
            bands = self._bands, self._pushed
            in_bands(median_band.push_band, len(self._ring), grain // 4, *images, *bands)
        self._pushed += 1
        low = self._image(lower[: frame.size])
        return low, low if upper is lower else self._image(upper[: frame.size])

    def _image(self, pixels: np.ndarray) -> np.ndarray:
        if self._floating:
            pixels = _from_steps(pixels, self._step) if self._step else pixels.view(np.float32)
        return pixels.reshape(self._shape)


def _aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """NumPy's zeros come untouched from the system, and in huge pages."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    block = np.zeros(size + 64, np.uint8)
    start = -block.ctypes.data % 64
    return block[start : start + size].view(dtype).reshape(shape)


@jit
def _in_steps(floats: np.ndarray, step: float) -> np.ndarray:
    keys, each = np.empty(len(floats), np.uint32), np.float32(1 / step)
    for at in range(len(floats)):
        steps = min(max(floats[at] * each, np.float32(-FARTHEST_STEP)), np.float32(FARTHEST_STEP))
        keys[at] = np.int32(np.floor(steps)) + _ZERO
    return keys


@jit
def _from_steps(keys: np.ndarray, step: float) -> np.ndarray:
    floats = np.empty(len(keys), np.float32)
    for at in range(len(keys)):
        floats[at] = (np.float32(np.int32(keys[at] - _ZERO)) + np.float32(0.5)) * np.float32(step)
    return floats


@inline
def _one(positive: int) -> int:
    """Of a literal one LLVM makes two instructions, where a masked addition is one."""
    return min(positive, 1)


@inline
def _neighbours(ring: np.ndarray, first: int, filled: int, low: Any, high: Any, top: int) -> Any:
    """The largest sample at or under `low`, and the smallest one over `high`."""
    # Differences on the wrong side wrap around to large values, so a minimum passes them over.
    drop = rise = full_like(low, top)
    for slot in range(filled):
        sample = load(ring, first + slot * LANES)
        drop, rise = minimum(drop, low - sample), minimum(rise, sample - (high + 1))
    return low - drop, high + 1 + rise


@inline
def _new_base(median: Any, base: Any, top: int) -> Any:
    """Levels around the median, with more of them on the side to which the pixels drift."""
    under = COUNTED_LEVELS // 2
    if count_ones(bits(median > base + (COUNTED_LEVELS // 2 + 1))) > LANES // 2:
        under = 2
    elif count_ones(bits(median <= base + 2)) > LANES // 2:
        under = COUNTED_LEVELS - 2
    base = where(median >= under, median - under, 0)
    return minimum(base, top - (COUNTED_LEVELS - 1))


@inline
def _recount(
    ring: np.ndarray, first: int, filled: int, base: Any, counts: np.ndarray, at: int
) -> None:
    one = _one(filled)
    for level in range(0, COUNTED_LEVELS, 4):
        a = b = c = d = full_like(load(counts, at), 0)
        for slot in range(filled):
            sample = load(ring, first + slot * LANES)
            a = where(sample <= base + level, a + one, a)
            b = where(sample <= base + (level + 1), b + one, b)
            c = where(sample <= base + (level + 2), c + one, c)
            d = where(sample <= base + (level + 3), d + one, d)
        for index, count in enumerate((a, b, c, d)):
            store(counts, at + (level + index) * LANES, count)


@inline
def _read_rank(base: Any, counts: np.ndarray, at: int, rank: int) -> Any:
    """The sample of this rank, and the lanes where it lies under and over the counted levels."""
    value, one = base, _one(rank + 1)
    for level in range(COUNTED_LEVELS - 1):
        value = where(load(counts, at + level * LANES) <= rank, value + one, value)
    too_low = (load(counts, at) > rank) & (base > 0)
    return value, too_low, load(counts, at + (COUNTED_LEVELS - 1) * LANES) <= rank


@jit_no_alloc
def _push(
    start: int,
    stop: int,
    frame: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    ring: np.ndarray,
    bases: np.ndarray,
    counts: np.ndarray,
    pushed: int,
    top: int,
    shift: int,
) -> None:
    window = ring.shape[1]
    filled, slot = min(pushed + 1, window), pushed % window
    rank, reach = (filled - 1) // 2, COUNTED_LEVELS - 1
    one, gone = _one(filled), _one(pushed // window)
    blocks = -(-(stop - start) // BLOCK)
    for step in range(blocks * BLOCK):
        # Every other frame goes backwards, and so begins with the counts that are still in cache.
        block = step // BLOCK if pushed % 2 else blocks - 1 - step // BLOCK
        vector = start + block * BLOCK + step % BLOCK
        if vector >= stop:
            continue
        pixel, first = vector * LANES, vector * window * LANES
        at, oldest = pixel * COUNTED_LEVELS, first + slot * LANES
        for line in range(0, LANES, 64 // frame.itemsize):
            ahead = pixel + AHEAD * LANES + line
            prefetch(ring, oldest + 2 * AHEAD * LANES * window + line)
            prefetch(frame, ahead), prefetch(bases, ahead), prefetch(lower, ahead)
        new, old, base = load(frame, pixel) >> shift, load(ring, oldest), load(bases, pixel)
        store(ring, oldest, new)
        arriving, leaving = maximum(new, base) - base, maximum(old, base) - base
        for level in range(COUNTED_LEVELS):
            prefetch(counts, at + (AHEAD * COUNTED_LEVELS + level) * LANES)
            count = load(counts, at + level * LANES)
            count = where(arriving <= level, count + one, count)
            count = where(leaving <= level, count - gone, count)
            store(counts, at + level * LANES, count)

        median, too_low, too_high = _read_rank(base, counts, at, rank)
        if bits(too_low | too_high):
            under, over = _neighbours(ring, first, filled, base, base + reach, top)
            median = where(too_low, under, where(too_high, over, median))
            base = _new_base(median, base, top)
            store(bases, pixel, base)
            _recount(ring, first, filled, base, counts, at)
        store(lower, pixel, (median << shift) + (1 << shift >> 1))

        if filled % 2 == 0:
            median, _, too_high = _read_rank(base, counts, at, rank + 1)
            if bits(too_high):
                _, over = _neighbours(ring, first, filled, base, base + reach, top)
                median = where(too_high, over, median)
            store(upper, pixel, (median << shift) + (1 << shift >> 1))
