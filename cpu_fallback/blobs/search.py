"""Subtract, threshold and measure connected components, with no label image.

One vector pass over the frame emits runs of foreground pixels. All later work is on those runs, a
blob at a time, so it costs in proportion to the particles and not to the frame.
"""

from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_with_gil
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
from .runs import ROW, START, STOP, area_of, find_runs, grouped, is_chain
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
    return _in_raster_order(_joined(blobs))


def _flat(image: np.ndarray) -> np.ndarray:
    return image.reshape(-1) if image.size >= LANES else np.resize(image, LANES)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=parts[0].dtype)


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
    blobs, kept, count = np.empty(stop - start, BLOB), np.empty((256, 3), np.int32), 0
    for blob in range(start, stop):
        own, first, last, level = runs, starts[blob], starts[blob + 1], np.float32(-np.inf)
        if last - first < least_area and area_of(runs, first, last) < least_area:
            continue
        if trim > 0:
            usual, room = usual_contrast(runs, first, last, scene)
            level = np.float32(trim * usual)
            if room >= len(kept):
                kept = np.empty((2 * room, 3), np.int32)
            own = kept
        used, intensity, contrast = sum_light(runs, first, last, scene, level, kept)
        if trim > 0:
            first, last = 0, used
        if trim == 0 or (used and is_chain(kept, used)):
            out = blobs[count]
            describe(own, first, last, out)
            if not (neck > 0 and may_be_clump(out)):
                out.sum_intensity, out.sum_contrast = intensity, contrast - offset * out.area
                _mean_colour(own, first, last, colour, out)
                count += out.area >= least_area
                continue
        rules = offset, least_area, neck, trim > 0
        blobs, count = _add_pieces(own[first:last], scene, colour, rules, blobs, count, stop - blob)
    return blobs[:count]


@jit
def _add_pieces(
    runs: np.ndarray, scene: Any, colour: Any, rules: Any, blobs: np.ndarray, count: int, spare: int
) -> tuple[np.ndarray, int]:
    """Of a blob that trimming has broken, or that may be a clump. `spare` rows are left free."""
    (offset, least_area, neck, shaded), (runs, parts) = rules, grouped(runs)
    for part in range(len(parts) - 1):
        describe(runs, parts[part], parts[part + 1], blobs[count])
        pieces, starts = runs, parts[part : part + 2]
        if neck > 0 and may_be_clump(blobs[count]):
            pieces, starts = grains_of(
                runs[starts[0] : starts[1]], blobs[count], scene, neck, shaded
            )
        if count + len(starts) + spare > len(blobs):
            larger = np.empty(2 * len(blobs) + len(starts), BLOB)
            for row in range(count):
                larger[row] = blobs[row]
            blobs = larger
        for piece in range(len(starts) - 1):
            first, last, out = starts[piece], starts[piece + 1], blobs[count]
            if area_of(pieces, first, last) >= max(least_area, 1):
                _, intensity, contrast = sum_light(
                    pieces, first, last, scene, np.float32(-np.inf), runs
                )
                describe(pieces, first, last, out)
                out.sum_intensity, out.sum_contrast = intensity, contrast - offset * out.area
                _mean_colour(pieces, first, last, colour, out)
                count += 1
    return blobs, count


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
