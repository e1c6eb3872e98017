"""SIFT's keypoints, two scales to an octave, in the tiles where anything shows.

A peak that stands clear of the noise is then outlined by rays. That tells a flake from a streak or
a stretch of rim, and brings all the peaks on one flake to its middle, where one of them is kept.
"""

import math
from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.memory import aligned
from gpu_tracker.compiled.simd import FEW, bits, convert, load_few, load_half, store, trailing_zeros
from gpu_tracker.specs.fuel import (
    BLUR,
    CLEAR,
    CORE,
    EXTENT,
    FIRST_TILE,
    FLAKE,
    HEIGHT,
    KEPT,
    MARGIN,
    OCTAVE,
    PER_PEAK,
    RAYS,
    REACH,
    REJECTED,
    SIDE,
    SIZE,
    START,
    STATE,
    STRENGTH,
    WEAK,
    WEAKEST,
    WIDTH,
    X,
    Y,
)

from ..spots.summits import spot_in
from .pyramid import contrast_at, pixel_of

COSINES = np.cos(np.arange(RAYS) * 2 * np.pi / RAYS).round(6)
SINES = np.roll(COSINES, RAYS // 4)


@jit
def find_keypoints(
    scene: Any, marks: np.ndarray, noises: np.ndarray, taps: np.ndarray, plan: Any
) -> np.ndarray:
    layout, peaks, count = scene[2], np.empty((512, PER_PEAK)), 0
    tile, lines = aligned(SIDE * SIDE, taps.dtype), aligned(SIDE * SIDE, taps.dtype)
    blurs, patch = aligned(3 * SIDE * SIDE, taps.dtype), np.empty(9)
    for octave in range(plan.first_octave, len(layout) - 1):
        columns, first = -(-layout[octave, WIDTH] // CORE), layout[octave, FIRST_TILE]
        noise = max(noises[octave], 2 * noises[octave + 1])
        for index in range(first, layout[octave + 1, FIRST_TILE]):
            if not marks[index]:
                continue
            top, left = (index - first) // columns * CORE, (index - first) % columns * CORE
            _gather(scene, octave, top - MARGIN, left - MARGIN, tile)
            _respond(tile, taps, lines, blurs)
            if count + CORE * CORE > len(peaks):
                larger = np.empty((2 * len(peaks), PER_PEAK))
                for at in range(count * PER_PEAK):
                    larger[at // PER_PEAK, at % PER_PEAK] = peaks[at // PER_PEAK, at % PER_PEAK]
                peaks = larger
            place = octave, top, left, layout[octave, HEIGHT], layout[octave, WIDTH]
            count = _list_peaks(blurs, place, noise, plan, patch, peaks, count)
    lengths = np.empty(RAYS)
    for peak in range(count):
        if peaks[peak, STATE] == KEPT and not _outline(scene, noises, peaks[peak], lengths):
            peaks[peak, STATE] = REJECTED
    return peaks[:count]


@inline
def _gather(scene: Any, level: int, top: int, left: int, tile: np.ndarray) -> None:
    frame, background, layout, pyramid = scene
    height, width = layout[level, HEIGHT], layout[level, WIDTH]
    if top >= 0 and left >= 0 and top + SIDE <= height and left + SIDE <= width:
        for row in range(SIDE):
            at = (top + row) * width + left
            if level:
                store(tile, row * SIDE, load_half(pyramid, layout[level, START] + at))
            else:
                seen = convert(load_half(frame, at), np.float32)
                store(tile, row * SIDE, seen - convert(load_half(background, at), np.float32))
        return
    for row in range(SIDE):
        for x in range(SIDE):
            tile[row * SIDE + x] = pixel_of(scene, level, top + row, left + x)


@inline
def _respond(tile: np.ndarray, taps: np.ndarray, lines: np.ndarray, blurs: np.ndarray) -> None:
    """Leaves two differences, whose element (1, 1) is the core's first pixel."""
    for scale in range(3):
        weights, reach = taps[scale], (4, 5, 7)[scale]
        for row in range(CORE + 2):
            at = (row + MARGIN - 1) * SIDE
            total = load_half(tile, at) * weights[0]
            for tap in range(1, reach + 1):
                pair = load_half(tile, at - tap * SIDE) + load_half(tile, at + tap * SIDE)
                total += pair * weights[np.uint64(tap)]
            store(lines, row * SIDE, total)
        for row in range(CORE + 2):
            at, out = row * SIDE + MARGIN - 1, (scale * SIDE + row) * SIDE
            total = load_half(lines, at) * weights[0]
            for tap in range(1, reach + 1):
                pair = load_half(lines, at - tap) + load_half(lines, at + tap)
                total += pair * weights[np.uint64(tap)]
            store(blurs, out, total)
            if scale:
                store(blurs, out - SIDE * SIDE, load_half(blurs, out - SIDE * SIDE) - total)


@inline
def _list_peaks(
    blurs: np.ndarray,
    place: tuple[int, ...],
    noise: float,
    plan: Any,
    patch: np.ndarray,
    peaks: np.ndarray,
    count: int,
) -> int:
    octave, top, left, height, width = place
    for level in range(2):
        gain = plan.fine_noise if level == 0 else plan.coarse_noise
        needed = plan.threshold if plan.threshold > 0 else plan.snr * noise * gain
        fine, least = plan.finest**2 * (1 + level), np.float32(WEAKEST * needed * plan.gain)
        for row in range(min(CORE, height - top)):
            line = (level * SIDE + row + 1) * SIDE + 1
            value = load_few(blurs, line)
            word = bits(value > least) & (1 << min(FEW, width - left)) - 1
            for near in range(9 if word else 0):  # of equal neighbours, the first is the peak
                other = load_few(blurs, line + (near // 3 - 1) * SIDE + near % 3 - 1)
                word &= bits(value > other) if near < 4 else bits(value >= other)
            while word:
                column, word, out = trailing_zeros(word), word & word - 1, peaks[count]
                for near in range(9):
                    patch[near] = blurs[line + column + (near // 3 - 1) * SIDE + near % 3 - 1]
                out[STRENGTH], size = patch[4] / plan.gain, 1 << octave
                dx, dy, elongation, sigma = spot_in(patch, fine, 2 * fine)
                out[X], out[Y] = (
                    (left + column + dx + 0.5) * size - 0.5,
                    (top + row + dy + 0.5) * size - 0.5,
                )
                out[OCTAVE], out[BLUR] = octave, math.sqrt(fine) * size
                out[SIZE] = min(sigma * size, 2 * out[BLUR])
                out[REACH], out[EXTENT] = max(out[SIZE], out[BLUR], 2.0), 1.5 * out[SIZE] + 1
                out[STATE] = KEPT if out[STRENGTH] > needed else WEAK
                # A spot much smaller than the blur belongs to a finer octave.
                fits = octave == plan.first_octave or sigma * sigma > 0.3 * fine
                count += fits and elongation <= plan.edge_ratio
    return count


@jit_no_alloc
def _outline(scene: Any, noises: np.ndarray, peak: np.ndarray, lengths: np.ndarray) -> bool:
    """Whether it is a particle of about its level's size. A flake gets its outline's centroid."""
    level, blur, x, y = max(int(peak[OCTAVE]) - 1, 0), peak[BLUR], peak[X], peak[Y]
    top, step, radius = 0.0, 0.7 * (1 << level), 0.0
    for ray in range(RAYS):
        lengths[ray] = contrast_at(
            scene, level, x + 4 * blur * COSINES[ray], y + 4 * blur * SINES[ray]
        )
        if ray % 3 == 0:
            out = 0.3 * blur
            top += contrast_at(scene, level, x + out * COSINES[ray], y + out * SINES[ray]) / 4
    base, rough = _ranked(lengths, 3), _ranked(lengths, 9) - _ranked(lengths, 2)
    height = top - base
    if max(height, peak[STRENGTH]) < CLEAR * noises[0] and peak[OCTAVE] < 2:
        return True
    if height < max(0.4 * peak[STRENGTH], 3 * noises[0]):  # between several particles
        return False
    band = base + height / 2, top + 0.7 * height + 3 * noises[level]
    for attempt in range(3):
        if _cast_rays(scene, level, x, y, band, step, 6 * blur, lengths) > 0:
            return False
        area = dx = dy = 0.0
        for ray in range(RAYS):
            after = (ray + 1) % RAYS
            wedge = lengths[ray] * lengths[after]
            dx += wedge * (lengths[ray] * COSINES[ray] + lengths[after] * COSINES[after])
            dy += wedge * (lengths[ray] * SINES[ray] + lengths[after] * SINES[after])
            area += wedge
        radius = math.sqrt(area / RAYS)
        if radius < FLAKE and attempt == 0:
            return peak[OCTAVE] == 0 or radius > 0.7 * blur
        if attempt < 2 and area > 0:
            x, y = x + dx / (3 * area), y + dy / (3 * area)
    fall = 0.0
    for ray in range(RAYS):
        for side in 0.7, 1.3:
            out = side * lengths[ray]
            value = contrast_at(scene, level, x + out * COSINES[ray], y + out * SINES[ray])
            fall += (value if side < 1 else -value) / RAYS
    peak[X], peak[Y], peak[SIZE], peak[REACH] = x, y, 0.6 * radius, 0.8 * radius
    peak[EXTENT] = _ranked(lengths, RAYS - 1) + 2
    # A wisp of flame fades away, among others. A flake has an edge, or lies on a calm ground.
    return radius > 0.7 * blur and (
        fall > 0.6 * height or rough < 0.15 * height + 3 * noises[level]
    )


@inline
def _ranked(values: np.ndarray, rank: int) -> float:
    for one in range(len(values)):
        under = 0
        for other in range(len(values)):
            under += (values[other] < values[one]) | (
                (values[other] == values[one]) & (other < one)
            )
        if under == rank:
            return values[one]
    return np.nan


@inline
def _cast_rays(
    scene: Any,
    level: int,
    x: float,
    y: float,
    band: tuple[float, float],
    step: float,
    farthest: float,
    lengths: np.ndarray,
) -> int:
    """How far each goes until it leaves the band or the frame. Gives how many never do."""
    (low, high), (height, width) = band, scene[0].shape
    endless, first = 0, contrast_at(scene, level, x, y)
    for ray in range(RAYS):
        out, value, before, inside = 0.0, first, first, True
        while low <= value <= high and out < farthest and inside:
            out, before = out + step, value
            across, down = x + out * COSINES[ray], y + out * SINES[ray]
            value, inside = contrast_at(scene, level, across, down), 0 < across < width - 1
            inside &= 0 < down < height - 1
        endless += low <= value <= high and inside
        lengths[ray] = (
            out - step * (low - value) / (before - value) if value < low <= before else out
        )
    return endless
