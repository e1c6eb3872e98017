"""Subtract, threshold and measure connected components, with no label image.

One vector pass over the frame emits runs of foreground pixels. All later work is on those runs, a
blob at a time, so it costs in proportion to the particles and not to the frame. Images are flat
here, and a load that would pass their end starts earlier instead.
"""

from typing import Any

import numpy as np

from .runs import ROW, START, STOP, emit, find_runs, grouped, is_chain
from .runtime import inline, jit, jit_with_gil
from .simd import (
    HALF,
    LANES,
    bits,
    convert,
    full_like,
    half_mask,
    load_half,
    prefetch,
    total,
    where,
)
from .threads import in_bands

AREA, X, Y, XX, XY, YY, INTENSITY, CONTRAST, LEFT, TOP, RIGHT, BOTTOM, FIRST, MEASURES = range(14)
_AHEAD = 24  # runs between a prefetch and its use
_EXACT = 256  # 16-bit pixels whose sum a float32 still holds


def find_blobs(
    frame: np.ndarray,
    background: np.ndarray,
    ignore: np.ndarray | None,
    sign: int,
    threshold: float,
    offset: float,
    trim: float,
    least_area: int = 1,
) -> np.ndarray:
    height, width = frame.shape
    frame, background = _flat(frame), _flat(background)
    if frame.dtype.kind != "f":
        top = 256**frame.itemsize - 1
        threshold = min(max(threshold // 1, -top - 1), top)
    # Swapping the images spares the scan a multiplication by the sign.
    images = (frame, background) if sign > 0 else (background, frame)
    mask = np.empty(0, np.uint8) if ignore is None else _flat(ignore)
    runs = in_bands(
        find_runs, height, 300_000 // width, *images, width, mask, np.float32(threshold)
    )
    runs, starts = grouped(_joined(runs))
    scene = frame, background, width, np.float32(sign), float(offset), float(trim), least_area
    blobs = _joined(in_bands(_measure_blobs, len(starts) - 1, 200, runs, starts, *scene))
    return _in_raster_order(blobs) if trim > 0 else blobs[:, :FIRST]


def _flat(image: np.ndarray) -> np.ndarray:
    return image.reshape(-1) if image.size >= LANES else np.resize(image, LANES)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


@jit_with_gil
def _in_raster_order(blobs: np.ndarray) -> np.ndarray:
    """Trimming moves a blob's first pixel, but seldom far."""
    order, ordered = np.empty(len(blobs), np.int64), np.empty((len(blobs), FIRST))
    for blob in range(len(blobs)):
        order[blob] = blob
    step = 1
    while step < len(blobs) // 9:
        step = 3 * step + 1
    while step:  # Shell's sort
        for last in range(step, len(blobs)):
            blob, at = order[last], last
            while at >= step and blobs[order[at - step], FIRST] > blobs[blob, FIRST]:
                order[at], at = order[at - step], at - step
            order[at] = blob
        step //= 3
    for at in range(len(blobs)):
        for measure in range(FIRST):
            ordered[at, measure] = blobs[order[at], measure]
    return ordered


@jit
def _measure_blobs(
    start: int,
    stop: int,
    runs: np.ndarray,
    starts: np.ndarray,
    frame: np.ndarray,
    background: np.ndarray,
    width: int,
    sign: float,
    offset: float,
    trim: float,
    least_area: int,
) -> np.ndarray:
    scene = frame, background, width, sign, np.float32(offset)
    blobs, kept, count = np.empty((stop - start, MEASURES)), np.empty((256, 3), np.int32), 0
    for blob in range(start, stop):
        own, first, last, level = runs, starts[blob], starts[blob + 1], np.float32(-np.inf)
        if last - first < least_area and _area(runs, first, last) < least_area:
            continue
        if trim > 0:
            usual, room = _usual_contrast(runs, first, last, scene)
            level = np.float32(trim * usual)
            if room >= len(kept):
                kept = np.empty((2 * room, 3), np.int32)
            own = kept
        used, intensity, contrast = _light(runs, first, last, scene, level, kept)
        if trim > 0:
            first, last = 0, used
        if trim == 0 or (used and is_chain(kept, used)):
            _describe(own, first, last, width, intensity, contrast, offset, blobs[count])
            count += blobs[count, AREA] >= least_area
            continue
        own, pieces = grouped(kept[:used])
        if count + len(pieces) - 1 + stop - blob - 1 > len(blobs):
            larger = np.empty((2 * len(blobs) + len(pieces), MEASURES))
            for index in range(count * MEASURES):
                larger.flat[index] = blobs.flat[index]
            blobs = larger
        for piece in range(len(pieces) - 1):
            first, last = pieces[piece], pieces[piece + 1]
            _, intensity, contrast = _light(own, first, last, scene, np.float32(-np.inf), kept)
            _describe(own, first, last, width, intensity, contrast, offset, blobs[count])
            count += blobs[count, AREA] >= least_area
    return blobs[:count]


@inline
def _area(runs: np.ndarray, first: int, last: int) -> int:
    area = 0
    for run in range(first, last):
        area += runs[run, STOP] - runs[run, START]
    return area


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
    for index in _span(runs, min(run + _AHEAD, len(runs) - 1), scene[2]):
        prefetch(scene[0], index), prefetch(scene[1], index)


@inline
def _usual_contrast(runs: np.ndarray, first: int, last: int, scene: Any) -> tuple[float, int]:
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
def _light(
    runs: np.ndarray, first: int, last: int, scene: Any, level: float, kept: np.ndarray
) -> tuple[int, float, float]:
    """How many runs a finite level leaves in `kept`, and their values and contrasts, summed."""
    edges, width, trimming = 0, scene[2], level > -np.inf
    values = differences = full_like(_pixels(scene, 0, 0)[0], 0)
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
            differences += where(half_mask(word), difference, 0)
            index, added = index + HALF, added + 1
            if added % _EXACT == 0:
                intensity += total(convert(values, np.float64))
                contrast += total(convert(differences, np.float64))
                values = differences = full_like(values, 0)
    intensity += total(convert(values, np.float64))
    return edges // 2, intensity, contrast + total(convert(differences, np.float64))


@inline
def _describe(
    runs: np.ndarray,
    first: int,
    last: int,
    width: int,
    intensity: float,
    contrast: float,
    offset: float,
    out: np.ndarray,
) -> None:
    """Sums are taken from the blob's first pixel, which keeps them small."""
    x0, y0 = np.int64(runs[first, START]), np.int64(runs[first, ROW])
    xx = xy = yy = 0.0
    area = x = y = left = right = 0
    for run in range(first, last):
        length = np.int64(runs[np.uint64(run), STOP] - runs[np.uint64(run), START])
        start, row = runs[np.uint64(run), START] - x0, runs[np.uint64(run), ROW] - y0
        twice_x = (2 * start + length - 1) * length
        area, x, y = area + length, x + twice_x, y + row * length
        xx += float(length) * (6 * start * (start + length - 1) + (length - 1) * (2 * length - 1))
        xy, yy = xy + float(row) * twice_x, yy + float(row * row) * length
        left, right = min(left, start), max(right, start + length - 1)
    x //= 2
    out[AREA], out[X], out[Y] = area, x + x0 * area, y + y0 * area
    out[XX] = xx / 6 + float(x0) * (2 * x + x0 * area)
    out[XY] = xy / 2 + float(x0) * y + float(y0) * (x + x0 * area)
    out[YY] = yy + float(y0) * (2 * y + y0 * area)
    out[INTENSITY], out[CONTRAST] = intensity, contrast - offset * area
    out[LEFT], out[TOP], out[RIGHT], out[BOTTOM] = x0 + left, y0, x0 + right, runs[last - 1, ROW]
    out[FIRST] = y0 * width + x0
