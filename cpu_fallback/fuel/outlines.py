"""Rays outline each peak that stands clear of the noise, a lane a ray.

That tells a flake from a streak or a stretch of rim, and brings all the peaks on one flake to its
middle, where one of them is kept.
"""

import math
from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.simd import FEW, bits, count_ones, full_like, load_few, store, where
from gpu_tracker.specs.fuel import (
    BLUR,
    CLEAR,
    EXTENT,
    FLAKE,
    KEPT,
    OCTAVE,
    RAYS,
    REACH,
    REJECTED,
    SIZE,
    STATE,
    STRENGTH,
    X,
    Y,
)

from .flame import is_allowed
from .pyramid import contrasts_at

# The lanes beyond the last ray repeat the first ones.
COSINES = np.cos(np.arange(FEW) % RAYS * 2 * np.pi / RAYS).round(6)
SINES = COSINES[(np.arange(FEW) - RAYS // 4) % RAYS]


@jit
def outline_peaks(
    scene: Any, noises: np.ndarray, closed: np.ndarray, flame: np.ndarray, plan: Any, peaks: Any
) -> None:
    """It rejects those that are no particle, and those that lie or end where none is allowed."""
    _outline_all(scene, noises, closed, flame, plan, peaks, np.empty(FEW))


@jit_no_alloc
def _outline_all(
    scene: Any,
    noises: np.ndarray,
    closed: np.ndarray,
    flame: np.ndarray,
    plan: Any,
    peaks: np.ndarray,
    rays: np.ndarray,
) -> None:
    for index in range(len(peaks)):
        peak = peaks[index]
        is_kept = is_allowed(peak[X], peak[Y], 0.0, closed, flame, plan)
        if is_kept and peak[STATE] == KEPT:
            is_kept = _outline(scene, noises, peak, rays)
        if not (is_kept and is_allowed(peak[X], peak[Y], peak[SIZE], closed, flame, plan)):
            peak[STATE] = REJECTED


@jit_no_alloc
def _outline(scene: Any, noises: np.ndarray, peak: np.ndarray, rays: np.ndarray) -> bool:
    """Whether it is a particle of about its level's size. A flake gets its outline's centroid."""
    level, blur, x, y = max(int(peak[OCTAVE]) - 1, 0), peak[BLUR], peak[X], peak[Y]
    top, step, radius, zero = 0.0, 0.7 * (1 << level), 0.0, full_like(load_few(rays, 0), 0)
    store(rays, 0, _along(scene, level, x, y, zero + 0.3 * blur))
    for ray in range(0, RAYS, 3):
        top += rays[ray] / 4
    store(rays, 0, _along(scene, level, x, y, zero + 4 * blur))
    base, rough = _ranked(rays, 3), _ranked(rays, 9) - _ranked(rays, 2)
    height = top - base
    if max(height, peak[STRENGTH]) < CLEAR * noises[0] and peak[OCTAVE] < 2:
        return True
    if height < max(0.4 * peak[STRENGTH], 3 * noises[0]):  # between several particles
        return False
    band = base + height / 2, top + 0.7 * height + 3 * noises[level]
    for attempt in range(3):
        if not _cast_rays(scene, level, x, y, band, step, 6 * blur, rays):
            return False
        area = dx = dy = 0.0
        for ray in range(RAYS):
            after = (ray + 1) % RAYS
            wedge = rays[ray] * rays[after]
            dx += wedge * (rays[ray] * COSINES[ray] + rays[after] * COSINES[after])
            dy += wedge * (rays[ray] * SINES[ray] + rays[after] * SINES[after])
            area += wedge
        radius = math.sqrt(area / RAYS)
        if radius < FLAKE and attempt == 0:
            return peak[OCTAVE] == 0 or radius > 0.7 * blur
        if attempt < 2 and area > 0:
            x, y = x + dx / (3 * area), y + dy / (3 * area)
    peak[X], peak[Y], peak[SIZE], peak[REACH] = x, y, 0.6 * radius, 0.8 * radius
    peak[EXTENT], lengths, fall = _ranked(rays, RAYS - 1) + 2, load_few(rays, 0), 0.0
    inner = _along(scene, level, x, y, 0.7 * lengths)
    store(rays, 0, (inner - _along(scene, level, x, y, 1.3 * lengths)) / RAYS)
    for ray in range(RAYS):
        fall += rays[ray]
    # A wisp of flame fades away, among others. A flake has an edge, or lies on a calm ground.
    return radius > 0.7 * blur and (
        fall > 0.6 * height or rough < 0.15 * height + 3 * noises[level]
    )


@inline
def _along(scene: Any, level: int, x: float, y: float, out: Any) -> Any:
    """The contrast so far out on each ray."""
    across, down = x + out * load_few(COSINES, 0), y + out * load_few(SINES, 0)
    return contrasts_at(scene, level, across, down)


@inline
def _ranked(values: np.ndarray, rank: int) -> float:
    found = -np.inf
    for ray in range(RAYS):
        under = count_ones(bits(load_few(values, 0) < values[ray]) & (1 << RAYS) - 1)
        found = max(found, values[ray] if under <= rank else -np.inf)
    return found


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
) -> bool:
    """How far each goes until it leaves the band or the frame. False if one never does."""
    (low, high), (height, width), out = band, scene[0].shape, 0.0
    ends = full_like(load_few(lengths, 0), 0)
    value = before = _along(scene, level, x, y, ends)
    going = (value >= low) & (value <= high)
    while bits(going):
        if out >= farthest:
            return False
        out += step
        ends, before = where(going, out, ends), where(going, value, before)
        across, down = x + out * load_few(COSINES, 0), y + out * load_few(SINES, 0)
        value = where(going, contrasts_at(scene, level, across, down), value)
        going &= (value >= low) & (value <= high)
        going &= (across > 0) & (across < width - 1) & (down > 0) & (down < height - 1)
    crossing = ends - step * (low - value) / (before - value)
    store(lengths, 0, where((value < low) & (before >= low), crossing, ends))
    return True
