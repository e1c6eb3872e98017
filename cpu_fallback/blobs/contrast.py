"""How much a blob's runs differ from the background, and what is left of them above a level.

A scene is the frame, the background, their width, the sign and the contrast of nothing. Its images
are flat, and a load that would pass their end starts earlier instead.
"""

from typing import Any

import numpy as np

from gpu_tracker.compiled import inline
from gpu_tracker.compiled.simd import (
    HALF,
    bits,
    convert,
    full_like,
    half_mask,
    load_half,
    prefetch,
    total,
    where,
)

from .runs import ROW, START, STOP, emit

_AHEAD = 24  # runs between a prefetch and its use
_EXACT = 256  # 16-bit pixels whose sum a float32 still holds


@inline
def _span(runs: np.ndarray, run: int, width: int) -> tuple[int, int]:
    first = runs[np.uint64(run), ROW] * width
    return first + runs[np.uint64(run), START], first + runs[np.uint64(run), STOP]


@inline
def _pixels(scene: Any, index: int, end: int) -> Any:
    """Values and contrasts from `index` on, the lanes before `end` as bits, and the first lane."""
    frame, background, _, sign, _ = scene
    at = min(index, len(frame) - HALF)
    seen = convert(load_half(frame, at), np.float32)
    inside = (1 << min(end - index, HALF)) - 1 << index - at
    return seen, (seen - convert(load_half(background, at), np.float32)) * sign, inside, index - at


@inline
def _ask_ahead(runs: np.ndarray, run: int, scene: Any) -> None:
    first, end = _span(runs, min(run + _AHEAD, len(runs) - 1), scene[2])
    for index in first, max(end, first + HALF - 1):  # a short run's load reaches past its end
        prefetch(scene[0], index), prefetch(scene[1], index)


@inline
def usual_contrast(runs: np.ndarray, first: int, last: int, scene: Any) -> tuple[float, int]:
    """The contrast weighted by itself, and the most runs that trimming can leave."""
    sums = squares = full_like(_pixels(scene, 0, 0)[0], 0)
    whole, whole_squares, added = 0.0, 0.0, 0
    for run in range(first, last):
        _ask_ahead(runs, run, scene)
        index, end = _span(runs, run, scene[2])
        while index < end:
            _, difference, inside, _ = _pixels(scene, index, end)
            contrast = where(half_mask(inside), difference - scene[4], 0)
            sums, squares = sums + contrast, squares + contrast * contrast
            index, added = index + HALF, added + 1
            if added % _EXACT == 0:
                whole, whole_squares = whole + total(sums), whole_squares + total(squares)
                sums = squares = full_like(sums, 0)
    return (whole_squares + total(squares)) / (whole + total(sums)), added * HALF // 2


@inline
def sum_light(
    runs: np.ndarray, first: int, last: int, scene: Any, level: float, kept: np.ndarray
) -> tuple[int, float, float]:
    """How many runs a finite level leaves in `kept`, and their values and contrasts, summed."""
    edges, width, trimming = 0, scene[2], level > -np.inf
    values = contrasts = full_like(_pixels(scene, 0, 0)[0], 0)
    intensity, contrast, added = 0.0, 0.0, 0
    for run in range(first, last):
        if not trimming:
            _ask_ahead(runs, run, scene)
        (index, end), row = _span(runs, run, width), runs[np.uint64(run), ROW]
        while index <= end:  # one lane past the end, where the last kept run stops
            seen, difference, word, moved = _pixels(scene, index, end)
            if trimming:
                word &= bits(difference - scene[4] >= level)
                edges = emit(word >> moved, HALF, row, index - row * width, kept, edges)
            values += where(half_mask(word), seen, 0)
            contrasts += where(half_mask(word), difference, 0)
            index, added = index + HALF, added + 1
            if added % _EXACT == 0:
                intensity += total(convert(values, np.float64))
                contrast += total(convert(contrasts, np.float64))
                values = contrasts = full_like(values, 0)
    intensity += total(convert(values, np.float64))
    return edges // 2, intensity, contrast + total(convert(contrasts, np.float64))
