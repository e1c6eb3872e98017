"""Subtract, threshold and measure connected components, with no label image.

One vector pass over the frame emits runs of foreground pixels. All later work is on those runs, a
blob at a time, so it costs in proportion to the particles and not to the frame.
"""

from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_with_gil
from gpu_tracker.compiled.arena import borrowed, full_arena, new_arena, release, temporary
from gpu_tracker.compiled.robust import middle
from gpu_tracker.compiled.simd import LANES
from gpu_tracker.compiled.threads import in_bands
from gpu_tracker.specs.blobs import BLOB, BlobPlan
from gpu_tracker.specs.device import Later
from gpu_tracker.specs.records import packed

from ..image.levels import differences, offset_and_noise
from .clumps import may_be_clump
from .contrast import sum_light, usual_contrast
from .moments import Blob, describe, inner_span
from .runs import (
    ROW,
    START,
    STOP,
    area_of,
    by_label,
    components,
    find_runs,
    is_chain,
    labelled,
)
from .shadows import grains_of


class BlobSearch:
    def __init__(self, plan: BlobPlan, pixels: np.ndarray, ignore: np.ndarray | None) -> None:
        self._plan, self._pixels, self._ignore = packed(plan), pixels, ignore
        self._rules, self._corner = (plan.trim, plan.least_area, plan.neck), (plan.left, plan.top)

    def __call__(
        self, frame: np.ndarray, background: np.ndarray, colour: Any, sign: int, young: int
    ) -> Later[tuple[np.ndarray, float]]:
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
    scene = frame, background, width, np.float32(sign), np.float32(offset)
    paint = frame[:0], 0, 0, 0
    if colour is not None:
        _, across, channels = colour.shape
        origin = (corner[1] * across + corner[0]) * channels
        paint = colour.reshape(-1), origin, across * channels, channels
    rules = float(offset), float(trim), least_area, float(neck)

    def measured(runs: np.ndarray, starts: np.ndarray) -> np.ndarray:
        return _measured(runs, starts, scene, paint, rules)

    def search(top: int, end: int) -> tuple[np.ndarray, np.ndarray]:
        runs = find_runs(top, end, *images, width, mask, np.float32(threshold))
        runs, starts, cut = _whole_components(runs, top or -1, end - (end < height))
        return measured(runs, starts), cut

    blobs, cuts = map(list, zip(*in_bands(search, height, 300_000 // width), strict=True))
    if len(cut := _joined(cuts)):
        blobs.append(measured(*_whole_components(cut, -1, -1)[:2]))
    return _in_raster_order(_joined(blobs))


@jit
def _whole_components(runs: np.ndarray, top: int, bottom: int) -> tuple[np.ndarray, ...]:
    """As `components`, and apart from them the runs of those that touch one of these two rows."""
    arena = full_arena()
    labels, count = labelled(arena, runs)
    numbers, whole = np.zeros(count, np.int64), 0
    for run in range(len(runs)):
        if runs[run, ROW] == top or runs[run, ROW] == bottom:
            numbers[labels[run]] = -1
    for label in range(count):
        if numbers[label] == 0:
            numbers[label], whole = whole, whole + 1
    for run in range(len(runs) if whole < count else 0):
        labels[run] = numbers[labels[run]] if numbers[labels[run]] >= 0 else whole
    runs, starts = by_label(arena, runs, labels, whole + 1)
    return runs, starts[:-1], runs[starts[whole] :]


def _flat(image: np.ndarray) -> np.ndarray:
    return image.reshape(-1) if image.size >= LANES else np.resize(image, LANES)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """As bytes, since NumPy copies records a field at a time."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


@jit_with_gil
def _in_raster_order(blobs: np.ndarray) -> np.ndarray:
    """Trimming and splitting move a blob's first pixel, but seldom far."""
    order, ordered = np.empty(len(blobs), np.int64), np.empty(len(blobs), BLOB)
    for blob in range(len(blobs)):
        order[blob] = blob
    step = 1
    while step < len(blobs) // 9:
        step = 3 * step + 1
    while step:  # Shell's sort
        for last in range(step, len(blobs)):
            blob, at = order[last], last
            while at >= step and blobs[order[at - step]].order > blobs[blob].order:
                order[at], at = order[at - step], at - step
            order[at] = blob
        step //= 3
    for at in range(len(blobs)):
        ordered[at] = blobs[order[at]]
    return ordered


def _measured(runs: np.ndarray, starts: np.ndarray, *arguments: Any) -> np.ndarray:
    """Clumps may give more rows than there is room for, and it then goes on in new room."""
    start, stop = 0, len(starts) - 1
    parts: list[np.ndarray] = []
    arena, room = new_arena(), 5 * stop // 4 + 16
    while not parts or start < stop:
        blobs = np.empty(room, BLOB)
        start, count = _measure_blobs(start, stop, arena, blobs, runs, starts, *arguments)
        parts.append(blobs[:count])
        room *= 2
    return _joined(parts)


@jit
def _measure_blobs(
    start: int,
    stop: int,
    arena: np.ndarray,
    blobs: np.ndarray,
    runs: np.ndarray,
    starts: np.ndarray,
    scene: Any,
    colour: Any,
    rules: Any,
) -> tuple[int, int]:
    """The first component for which `blobs` had no room, and the rows that are filled."""
    arena, blobs, runs, count = borrowed(arena), borrowed(blobs), borrowed(runs), 0
    scene = (borrowed(scene[0]), borrowed(scene[1])) + scene[2:]  # noqa: RUF005
    colour = (borrowed(colour[0]),) + colour[1:]  # noqa: RUF005
    offset, trim, least_area, neck = rules
    for blob in range(start, stop):
        own, first, last, level = runs, starts[blob], starts[blob + 1], np.float32(-np.inf)
        if count == len(blobs):
            return blob, count
        if last - first < least_area and area_of(runs, first, last) < least_area:
            continue
        release(arena)
        if trim > 0:
            usual, room = usual_contrast(runs, first, last, scene)
            own, level = temporary(arena, (room + 1, 3), np.int32), np.float32(trim * usual)
        used, intensity, contrast = sum_light(runs, first, last, scene, level, own)
        if trim > 0:
            first, last = 0, used
        if trim == 0 or (used and is_chain(own, used)):
            out = blobs[count]
            describe(own, first, last, out)
            if not (neck > 0 and may_be_clump(out)):
                out.sum_intensity, out.sum_contrast = intensity, contrast - offset * out.area
                _mean_colour(own, first, last, colour, out)
                count += out.area >= least_area
                continue
            more = _add_grains(arena, own[first:last], scene, colour, rules, blobs, count)
        else:
            more, (own, parts) = count, components(arena, own[first:last])
            for part in range(len(parts) - 1):
                piece = own[parts[part] : parts[part + 1]]
                if more < len(blobs):
                    describe(piece, 0, len(piece), blobs[more])
                    more = _add_grains(arena, piece, scene, colour, rules, blobs, more)
        if more >= len(blobs):
            return blob, count
        count = more
    return stop, count


@jit
def _add_grains(
    arena: np.ndarray,
    runs: np.ndarray,
    scene: Any,
    colour: Any,
    rules: Any,
    blobs: np.ndarray,
    count: int,
) -> int:
    """In place of the blob in `blobs[count]`. Gives the new count, which is all rows if full."""
    offset, trim, least_area, neck = rules
    pieces, starts = runs, temporary(arena, (2,), np.int64)
    starts[0], starts[1] = 0, len(runs)
    if neck > 0 and may_be_clump(blobs[count]):
        pieces, starts = grains_of(arena, runs, blobs[count], scene, neck, trim > 0)
    if count + len(starts) > len(blobs):
        return len(blobs)
    for piece in range(len(starts) - 1):
        first, last, out = starts[piece], starts[piece + 1], blobs[count]
        if area_of(pieces, first, last) >= max(least_area, 1):
            _, light, contrast = sum_light(pieces, first, last, scene, np.float32(-np.inf), runs)
            describe(pieces, first, last, out)
            out.sum_intensity, out.sum_contrast = light, contrast - offset * out.area
            _mean_colour(pieces, first, last, colour, out)
            count += 1
    return count


@inline
def _mean_colour(runs: np.ndarray, first: int, last: int, colour: Any, out: Blob) -> None:
    image, origin, stride, channels = colour
    if len(image) == 0:
        out.red = out.green = out.blue = 0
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
    out.red, out.green, out.blue = red / count, green / count, blue / count
