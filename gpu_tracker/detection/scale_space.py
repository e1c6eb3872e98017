"""Maxima of differences of Gaussians, with sub-pixel position, size and contrast."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..backend import Backend, Device
from ..support.compiled import jit_with_gil, summits

summit, _spot_in = summits.summit, summits.spot_in
SIGMA_PER_DIAMETER = 0.2
ONE_SCALE_RATIO = 1.6
OCTAVE_THIRD = 2 ** (1 / 3)


class Peaks(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    level: np.ndarray
    contrast: np.ndarray
    """The response, scaled so that a Gaussian spot of matching size gives its own height."""
    sigma: np.ndarray
    elongation: np.ndarray

    def only(self, kept: np.ndarray) -> "Peaks":
        return Peaks(*_only(tuple(self), kept))


class ScaleSpace:
    """Blurs of `finest`, `finest * ratio`, ... and the `levels` differences between them."""

    def __init__(self, backend: Backend, finest: float, ratio: float, levels: int) -> None:
        self._backend = backend
        self.sigmas = finest * ratio ** np.arange(levels + 1)
        taps = gaussian_taps(self.sigmas)
        self._taps = backend.upload(taps)
        self.gain = (ratio - 1) / (ratio + 1)
        kernels = np.concatenate([taps[:, :0:-1], taps], axis=1).astype(float)
        self.noise_gain = noise_gains(taps) / self.gain
        """The contrast noise of each level, for white pixel noise of one."""
        self._edges = _overlaps_near_an_edge(kernels)

    def noise_near_edges(self, peaks: Peaks, shape: tuple[int, int]) -> np.ndarray:
        """How many times its level's noise each has, since a blur repeats the outermost pixels."""
        return _edge_factors(peaks.x, peaks.y, peaks.level, self._edges, *shape)

    def respond(self, frame: Device, background: Device, sign: int) -> Device:
        return self._backend.gaussian_differences(frame, background, sign, self._taps)

    def peaks(
        self, responses: Device, ignore: Device | None, least: np.ndarray, longest: float
    ) -> Peaks:
        """Those with more than their level's `least` contrast, and at most this elongation."""
        rows = self._backend.find_peaks(responses, ignore, least * self.gain)
        peaks = _described(rows, self.sigmas, self.gain)
        return Peaks(*_only(peaks, _round_enough(peaks[-1], longest)))


def _overlaps_near_an_edge(kernels: np.ndarray) -> np.ndarray:
    """By distance: the products of a level's fine and fine, coarse and coarse, fine and coarse."""
    fine, coarse, middle = kernels[:-1], kernels[1:], kernels.shape[1] // 2
    one, other = np.array([fine, coarse, fine]), np.array([fine, coarse, coarse])
    inside = (one * other).sum(axis=2, keepdims=True) - (one * other).cumsum(axis=2)
    return np.ascontiguousarray(
        (inside + one.cumsum(axis=2) * other.cumsum(axis=2))[..., middle::-1]
    )


@jit_with_gil
def _edge_factors(
    x: np.ndarray, y: np.ndarray, levels: np.ndarray, edges: np.ndarray, height: int, width: int
) -> np.ndarray:
    factors, far = np.ones(len(x)), edges.shape[2] - 1
    for peak, level in enumerate(levels):
        across = min(int(min(x[peak], width - 1 - x[peak]) + 0.5), far)
        down, here, inside = min(int(min(y[peak], height - 1 - y[peak]) + 0.5), far), 0.0, 0.0
        for term in range(3 if min(across, down) < far else 0):
            weight = -2.0 if term == 2 else 1.0
            here += weight * edges[term, level, across] * edges[term, level, down]
            inside += weight * edges[term, level, far] ** 2
        if here > inside:
            factors[peak] = math.sqrt(here / inside)
    return factors


@jit_with_gil
def _described(rows: np.ndarray, sigmas: np.ndarray, gain: float) -> tuple[np.ndarray, ...]:
    values, bent = np.empty((5, len(rows))), np.empty(9)
    x, y, contrast, sigma, elongation = values[0], values[1], values[2], values[3], values[4]
    levels = np.empty(len(rows), np.int64)
    for peak in range(len(rows)):
        level, patch = int(rows[peak, 0]), rows[peak, 3:]
        for place in range(9):
            bent[place] = patch[place]
        dx, dy, elongation[peak], sigma[peak] = _spot_in(
            bent, sigmas[level] ** 2, sigmas[level + 1] ** 2
        )
        x[peak], y[peak] = rows[peak, 2] + dx, rows[peak, 1] + dy
        levels[peak], contrast[peak] = level, patch[4] / gain
    return x, y, levels, contrast, sigma, elongation


@jit_with_gil
def _round_enough(elongation: np.ndarray, longest: float) -> np.ndarray:
    kept = np.empty(len(elongation), np.bool_)
    for peak in range(len(elongation)):
        kept[peak] = elongation[peak] <= longest
    return kept


@jit_with_gil
def _only(peaks: tuple[np.ndarray, ...], kept: np.ndarray) -> tuple[np.ndarray, ...]:
    x, y, level, contrast, sigma, elongation = peaks
    out, levels, count = np.empty((5, len(x))), np.empty(len(x), np.int64), 0
    for peak in range(len(x)):
        out[0, count], out[1, count], levels[count] = x[peak], y[peak], level[peak]
        out[2, count], out[3, count], out[4, count] = contrast[peak], sigma[peak], elongation[peak]
        count += kept[peak]
    return (
        out[0, :count],
        out[1, :count],
        levels[:count],
        out[2, :count],
        out[3, :count],
        out[4, :count],
    )


def gaussian_taps(sigmas: np.ndarray, reaches: ArrayLike | None = None) -> np.ndarray:
    """Half of each kernel, centre first, cut at 3.5 sigma unless its reach is given."""
    cuts = np.ceil(3.5 * sigmas) if reaches is None else np.asarray(reaches)
    offsets = np.arange(cuts.max() + 1)
    taps = np.exp(-0.5 * (offsets / sigmas[:, None]) ** 2) * (offsets <= cuts[:, None])
    return (taps / (2 * taps.sum(axis=1, keepdims=True) - taps[:, :1])).astype(np.float32)


def noise_gains(taps: np.ndarray) -> np.ndarray:
    """What each difference of two successive blurs leaves of white noise."""
    kernels = np.concatenate([taps[:, :0:-1], taps], axis=1).astype(float)
    overlap = (kernels @ kernels.T) ** 2
    own = np.diag(overlap)
    return np.sqrt(own[:-1] + own[1:] - 2 * np.diag(overlap, 1))
