"""Spots: peaks of a band-pass that stand clear of the noise, are round, and are islands."""

import math

import numpy as np

from gpu_tracker.compiled import inline, jit
from gpu_tracker.compiled.noise import cell_at, excess, local_noise
from gpu_tracker.compiled.simd import FEW
from gpu_tracker.specs.device import Later
from gpu_tracker.specs.image import CELL
from gpu_tracker.specs.records import packed
from gpu_tracker.specs.spots import (
    COARSE,
    COLUMN,
    FINE,
    LEVEL,
    NOISE_GAIN,
    PER_PEAK,
    ROW,
    SPOT,
    SpotPlan,
)

from ..image.cells import cell_statistics
from ..image.levels import differences
from .islands import are_islands
from .measures import measure_spots
from .scale_space import PATCH, find_peaks, gaussian_differences
from .summits import spot_in


class SpotSearch:
    def __init__(
        self,
        plan: SpotPlan,
        pixels: np.ndarray,
        ignore: np.ndarray | None,
        taps: np.ndarray,
        scales: np.ndarray,
        edges: np.ndarray,
    ) -> None:
        self._plan, self._record, self._pixels, self._ignore = plan, packed(plan), pixels, ignore
        self._taps, self._scales, self._edges = taps, scales, edges

    def __call__(
        self, frame: np.ndarray, background: np.ndarray, sign: int
    ) -> Later[tuple[np.ndarray, float]]:
        plan, scales = self._plan, self._scales
        responses = gaussian_differences(frame, background, sign, self._taps)
        needed, noise = np.full(len(scales), plan.threshold, float), np.empty((0, 0), np.float32)
        least = usual = 1.0
        if math.isnan(needed[0]):
            cells = cell_statistics(frame, background, CELL, plan.lag)
            noise, least, usual = local_noise(
                cells, frame.dtype.kind == "f", float(plan.most_noise)
            )
            _from_noise(responses, self._pixels, noise, cells[1], scales, self._record, needed)
        peaks = find_peaks(responses, self._ignore, needed * least * plan.gain)
        rows, asked = _described(
            peaks, frame.shape, needed, noise, scales, self._edges, self._record
        )
        rows = rows.compress(are_islands(frame, background, sign, responses, asked))
        return lambda: (rows, needed.min() * usual)

    def complete(
        self, frame: np.ndarray, background: np.ndarray, sign: int, spots: np.ndarray
    ) -> None:
        if self._plan.measures:
            measure_spots(frame, background, sign, self._scales, spots)


@jit
def _from_noise(
    responses: np.ndarray,
    pixels: np.ndarray,
    noise: np.ndarray,
    roughness: np.ndarray,
    scales: np.ndarray,
    plans: np.ndarray,
    needed: np.ndarray,
) -> None:
    """The contrast that each scale needs, as a multiple of a pixel's noise."""
    for level in range(len(responses)):
        response = responses[level]
        samples, gain = differences(response, response[:0], pixels), scales[level, NOISE_GAIN]
        more = excess(samples, pixels, response.shape[1], noise, roughness, gain * plans[0].gain)
        needed[level] = plans[0].snr * gain * more


@jit
def _described(
    peaks: np.ndarray,
    shape: tuple[int, int],
    needed: np.ndarray,
    noise: np.ndarray,
    scales: np.ndarray,
    edges: np.ndarray,
    plans: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of those that are strong and round enough, and what `are_islands` asks of each."""
    plan, patch, count = plans[0], np.empty(FEW), 0
    rows, asked = np.empty(len(peaks), SPOT), np.empty((len(peaks), PER_PEAK), np.float32)
    for peak in peaks:
        for place in range(9):
            patch[place] = peak[PATCH + place]
        level, contrast = int(peak[LEVEL]), patch[4] / plan.gain
        fine, coarse = scales[level, FINE], scales[level, COARSE]
        dx, dy, elongation, sigma = spot_in(patch, fine**2, coarse**2)
        x, y, falls = peak[COLUMN] + dx, peak[ROW] + dy, (plan.ridge * plan.gain, plan.prominence)
        own = cell_at(noise, x, y) * _near_edge(x, y, level, edges, *shape) if len(noise) else 0
        spot = rows[count]
        spot.x, spot.y, spot.level, spot.contrast = x, y, level, contrast
        spot.size, spot.elongation = sigma, elongation
        spot.diameter = spot.mass = spot.eccentricity = spot.error = 0
        spot.order = (level * shape[0] + int(peak[ROW])) * shape[1] + int(peak[COLUMN])
        for at, value in enumerate(
            (float(level), y, x, plan.reach * fine, falls[0] * contrast, falls[1] * contrast)
        ):
            asked[count, at] = value
        count += elongation <= plan.max_elongation and contrast > needed[level] * own
    return rows[:count], asked[:count]


@inline
def _near_edge(x: float, y: float, level: int, edges: np.ndarray, height: int, width: int) -> float:
    """How many times its scale's noise a place has, since a blur repeats the outermost pixels."""
    far, here, inside = edges.shape[2] - 1, 0.0, 0.0
    across = min(int(min(x, width - 1 - x) + 0.5), far)
    down = min(int(min(y, height - 1 - y) + 0.5), far)
    for term in range(3 if min(across, down) < far else 0):
        weight = -2.0 if term == 2 else 1.0
        here += weight * edges[term, level, across] * edges[term, level, down]
        inside += weight * edges[term, level, far] ** 2
    return math.sqrt(here / inside) if here > inside else 1.0
