"""SIFT's keypoints, two scales to an octave, in the tiles where anything shows."""

import math
from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.memory import aligned
from gpu_tracker.compiled.simd import (
    FEW,
    bits,
    convert,
    load_few,
    load_half,
    prefetch,
    store,
    trailing_zeros,
)
from gpu_tracker.specs.fuel import (
    BLUR,
    BLUR_REACHES,
    CORE,
    EXTENT,
    FIRST_TILE,
    HEIGHT,
    KEPT,
    MARGIN,
    OCTAVE,
    PER_PEAK,
    REACH,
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
from .pyramid import pixel_of


@jit
def find_keypoints(
    scene: Any, marks: np.ndarray, noises: np.ndarray, taps: np.ndarray, plan: Any
) -> np.ndarray:
    tiles, marked = np.empty(len(marks) + 1, np.int64), 0
    for tile in range(len(marks)):
        tiles[marked], marked = tile, marked + marks[tile]
    scratch, room = (
        (aligned(6 * SIDE * SIDE, taps.dtype), np.empty(FEW)),
        2 * (marked + CORE * CORE),
    )
    while True:
        peaks = np.empty((room, PER_PEAK))
        count = _search(scene, tiles[:marked], noises, taps, plan, scratch, peaks)
        if count >= 0:
            return peaks[:count]
        room *= 4


@jit_no_alloc
def _search(
    scene: Any,
    tiles: np.ndarray,
    noises: np.ndarray,
    taps: np.ndarray,
    plan: Any,
    scratch: Any,
    peaks: np.ndarray,
) -> int:
    """The number of peaks, or -1 if they may need more room."""
    (images, patch), layout, area, count, octave = scratch, scene[2], SIDE * SIDE, 0, 0
    tile, lines, blurs = images[:area], images[area : 4 * area], images[4 * area :]
    for at, index in enumerate(tiles):
        while index >= layout[octave + 1, FIRST_TILE]:
            octave += 1
        if octave < plan.first_octave:
            continue
        if count + CORE * CORE > len(peaks):
            return -1
        top, left = _corner_of(layout, octave, index)
        _gather(scene, octave, top - MARGIN, left - MARGIN, tile)
        _ask_for(scene, octave, *_corner_of(layout, octave, tiles[min(at + 1, len(tiles) - 1)]))
        _respond(tile, taps, lines, blurs)
        place = octave, top, left, layout[octave, HEIGHT], layout[octave, WIDTH]
        noise = max(noises[octave], 2 * noises[octave + 1])
        count = _list_peaks(taps, lines, blurs, place, noise, plan, patch, peaks, count)
    return count


@inline
def _corner_of(layout: np.ndarray, octave: int, tile: int) -> tuple[int, int]:
    row, column = divmod(tile - layout[octave, FIRST_TILE], -(-layout[octave, WIDTH] // CORE))
    return row * CORE, column * CORE


@inline
def _ask_for(scene: Any, level: int, top: int, left: int) -> None:
    frame, background, layout, pyramid = scene
    for row in range(top - MARGIN, top + CORE + MARGIN):
        for x in left - MARGIN, left + CORE + MARGIN - 1:
            at = row * layout[level, WIDTH] + x
            if level:
                prefetch(pyramid, layout[level, START] + at)
            else:
                prefetch(frame, at), prefetch(background, at)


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
    """Leaves two differences, whose element (1, 1) is the core's first pixel.

    The columns beside the core wait until a peak may lie on its edge.
    """
    for row in range(CORE + 2):
        at = (row + MARGIN - 1) * SIDE
        own = load_half(tile, at)
        fine, middle, coarse = own * taps[0, 0], own * taps[1, 0], own * taps[2, 0]
        for tap in range(1, MARGIN):
            pair = load_half(tile, at - tap * SIDE) + load_half(tile, at + tap * SIDE)
            fine = fine + pair * taps[0, tap] if tap <= BLUR_REACHES[0] else fine
            middle = middle + pair * taps[1, tap] if tap <= BLUR_REACHES[1] else middle
            coarse += pair * taps[2, tap]
        store(lines, 3 * row * SIDE, fine)
        store(lines, (3 * row + 1) * SIDE, middle)
        store(lines, (3 * row + 2) * SIDE, coarse)
    for row in range(CORE + 2):
        _respond_along(taps, lines, blurs, row, 1)


@inline
def _respond_along(
    taps: np.ndarray, lines: np.ndarray, blurs: np.ndarray, row: int, column: int
) -> None:
    """For as many columns as the core has, from this one on."""
    at, out = 3 * row * SIDE + MARGIN - 1 + column, row * SIDE + column
    middle = _blurred(lines, at + SIDE, taps, 1)
    store(blurs, out, _blurred(lines, at, taps, 0) - middle)
    store(blurs, out + SIDE * SIDE, middle - _blurred(lines, at + 2 * SIDE, taps, 2))


@inline
def _blurred(line: np.ndarray, at: int, taps: np.ndarray, scale: int) -> Any:
    total = load_few(line, at) * taps[scale, 0]
    for tap in range(1, BLUR_REACHES[scale] + 1):
        total += (load_few(line, at - tap) + load_few(line, at + tap)) * taps[scale, tap]
    return total


@inline
def _list_peaks(
    taps: np.ndarray,
    lines: np.ndarray,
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
            if word:
                word &= bits(value > load_few(blurs, line - SIDE))
                word &= bits(value >= load_few(blurs, line + SIDE))
            for side in range(2):
                for near in range(3 * (word >> side * (CORE - 1) & 1)):
                    _respond_along(taps, lines, blurs, row + near, 2 * side)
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
