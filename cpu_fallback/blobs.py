"""Subtract, threshold and measure connected components, with no label image.

One vector pass over the frame emits runs of foreground pixels. All later work is on those runs, a
blob at a time, so it costs in proportion to the particles and not to the frame. Images are flat
here, and a load that would pass their end starts earlier instead.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .clumps import may_be_clump, split_clump
from .levels import differences, offset_and_noise
from .moments import AREA, CONTRAST, FIRST, INTENSITY, MEASURES, RED, describe, fullness, inner_span
from .robust import middle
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

_AHEAD = 24  # runs between a prefetch and its use
_EXACT = 256  # 16-bit pixels whose sum a float32 still holds


class BlobSearch:
    def __init__(self, plan: np.ndarray, pixels: np.ndarray, ignore: np.ndarray | None) -> None:
        asked, self._plan, self._pixels, self._ignore = plan[0], plan, pixels, ignore
        self._rules = float(asked["trim"]), int(asked["least_area"]), float(asked["neck"])
        self._corner = int(asked["left"]), int(asked["top"])

    def __call__(
        self, frame: np.ndarray, background: np.ndarray, colour: Any, sign: int, young: int
    ) -> Callable[[], tuple[np.ndarray, float]]:
        threshold, offset = _levels(frame, background, self._pixels, sign, young, self._plan)
        scene = frame, background, self._ignore, sign, threshold, offset
        rows = find_blobs(*scene, *self._rules, colour, self._corner)
        return lambda: (rows, threshold - offset)


@jit
def _levels(
    frame: np.ndarray,
    background: np.ndarray,
    pixels: np.ndarray,
    sign: int,
    young: int,
    plans: np.ndarray,
) -> tuple[float, float]:
    """The threshold, and the contrast of nothing."""
    plan, (bright, dim) = plans[0], (frame, background) if sign > 0 else (background, frame)
    offset, noise = offset_and_noise(differences(bright, dim, pixels), young)
    if not np.isnan(plan.threshold):
        return plan.threshold + (0.0 if plan.levelled else offset), offset
    floor = plan.min_contrast * abs(middle(differences(frame, frame[:0], pixels)))
    return offset + max(plan.snr * max(noise, plan.least_noise), floor), offset


def find_blobs(
    frame: np.ndarray,
    background: np.ndarray,
    ignore: np.ndarray | None,
    sign: int,
    threshold: float,
    offset: float,
    trim: float,
    least_area: int = 1,
    neck: float = 0.0,
    colour: np.ndarray | None = None,
    corner: tuple[int, int] = (0, 0),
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
    scene = frame, background, width, np.float32(sign), np.float32(offset)
    paint = frame[:0], 0, 0, 0
    if colour is not None:
        _, across, channels = colour.shape
        origin = (corner[1] * across + corner[0]) * channels
        paint = colour.reshape(-1), origin, across * channels, channels
    rules = float(offset), float(trim), least_area, float(neck)
    blobs = in_bands(_measure_blobs, len(starts) - 1, 200, runs, starts, scene, paint, *rules)
    return _in_raster_order(_joined(blobs), RED if colour is None else FIRST)


def _flat(image: np.ndarray) -> np.ndarray:
    return image.reshape(-1) if image.size >= LANES else np.resize(image, LANES)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


@jit_with_gil
def _in_raster_order(blobs: np.ndarray, measures: int) -> np.ndarray:
    """Trimming and splitting move a blob's first pixel, but seldom far."""
    order, ordered = np.empty(len(blobs), np.int64), np.empty((len(blobs), measures))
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
        for measure in range(measures):
            ordered[at, measure] = blobs[order[at], measure]
    return ordered


@jit
def _measure_blobs(
    start: int,
    stop: int,
    runs: np.ndarray,
    starts: np.ndarray,
    scene: Any,
    colour: Any,
    offset: float,
    trim: float,
    least_area: int,
    neck: float,
) -> np.ndarray:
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
            out = blobs[count]
            describe(own, first, last, out)
            if not (neck > 0 and may_be_clump(out)):
                out[INTENSITY], out[CONTRAST] = intensity, contrast - offset * out[AREA]
                _mean_colour(own, first, last, colour, out)
                count += out[AREA] >= least_area
                continue
        rules = offset, least_area, neck
        blobs, count = _add_pieces(own[first:last], scene, colour, rules, blobs, count, stop - blob)
    return blobs[:count]


@jit
def _add_pieces(
    runs: np.ndarray, scene: Any, colour: Any, rules: Any, blobs: np.ndarray, count: int, spare: int
) -> tuple[np.ndarray, int]:
    """Of a blob that trimming has broken, or that may be a clump. `spare` rows are left free."""
    (offset, least_area, neck), (runs, parts) = rules, grouped(runs)
    for part in range(len(parts) - 1):
        describe(runs, parts[part], parts[part + 1], blobs[count])
        pieces, starts = runs, parts[part : part + 2]
        if neck > 0 and may_be_clump(blobs[count]):
            pieces, starts = split_clump(runs[starts[0] : starts[1]], fullness(blobs[count]), neck)
        if count + len(starts) + spare > len(blobs):
            larger = np.empty((2 * len(blobs) + len(starts), MEASURES))
            for row in range(count):
                for measure in range(MEASURES):
                    larger[row, measure] = blobs[row, measure]
            blobs = larger
        for piece in range(len(starts) - 1):
            first, last, out = starts[piece], starts[piece + 1], blobs[count]
            if _area(pieces, first, last) >= max(least_area, 1):
                _, intensity, contrast = _light(
                    pieces, first, last, scene, np.float32(-np.inf), runs
                )
                describe(pieces, first, last, out)
                out[INTENSITY], out[CONTRAST] = intensity, contrast - offset * out[AREA]
                _mean_colour(pieces, first, last, colour, out)
                count += 1
    return blobs, count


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
    first, end = _span(runs, min(run + _AHEAD, len(runs) - 1), scene[2])
    for index in first, max(end, first + HALF - 1):  # a short run's load reaches past its end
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


@inline
def _mean_colour(runs: np.ndarray, first: int, last: int, colour: Any, out: np.ndarray) -> None:
    image, origin, stride, channels = colour
    if len(image) == 0:
        return
    red = green = blue = 0.0
    count, one = 0, np.uint64(1)
    for run in range(first, last):
        low, high = inner_span(out, runs[run, ROW])
        line = origin + runs[run, ROW] * stride
        for x in range(max(runs[run, START], low), min(runs[run, STOP], high)):
            at, count = np.uint64(line + x * channels), count + 1
            red, green = red + image[at], green + image[at + one]
            blue += image[at + one + one]
    out[RED], out[RED + 1], out[RED + 2] = red / count, green / count, blue / count
