"""Maxima of differences of Gaussians, with sub-pixel position, size and contrast."""

import math
from typing import NamedTuple

import numpy as np

from ..backends import Backend, Device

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
        return Peaks(*(column[kept] for column in self))


class ScaleSpace:
    """Blurs of `finest`, `finest * ratio`, ... and the `levels` differences between them."""

    def __init__(self, backend: Backend, finest: float, ratio: float, levels: int) -> None:
        self._backend = backend
        self.sigmas = finest * ratio ** np.arange(levels + 1)
        taps = gaussian_taps(self.sigmas)
        self._taps = backend.upload(taps)
        self.gain = (ratio - 1) / (ratio + 1)
        kernels = np.concatenate([taps[:, :0:-1], taps], axis=1).astype(float)
        overlap = (kernels @ kernels.T) ** 2
        own = np.diag(overlap)
        self.noise_gain = np.sqrt(own[:-1] + own[1:] - 2 * np.diag(overlap, 1)) / self.gain
        """The contrast noise of each level, for white pixel noise of one."""

    def respond(self, frame: Device, background: Device, sign: int) -> Device:
        return self._backend.gaussian_differences(frame, background, sign, self._taps)

    def peaks(self, responses: Device, ignore: Device | None, contrast: float) -> Peaks:
        rows = self._backend.find_peaks(responses, ignore, contrast * self.gain)
        level, patch = rows[:, 0].astype(int), rows[:, 3:].T.reshape(3, 3, -1)
        height = patch[1, 1]
        # The top of a response is closer to a parabola after a root, which keeps positions from
        # leaning towards pixel centres.
        bent = np.where(patch.min(axis=(0, 1)) > 0, np.abs(patch / height) ** 0.25, patch / height)
        dx, dy, elongation = summit(bent)
        curvature = (4 * height - patch[1, 0] - patch[1, 2] - patch[0, 1] - patch[2, 1]) / 2
        return Peaks(
            x=rows[:, 2] + dx,
            y=rows[:, 1] + dy,
            level=level,
            contrast=height / self.gain,
            sigma=self._sigma(curvature / height, level),
            elongation=elongation,
        )

    def _sigma(self, sharpness: np.ndarray, level: np.ndarray) -> np.ndarray:
        """For a Gaussian spot, curvature over height is 1/(s² + fine²) + 1/(s² + coarse²)."""
        fine, coarse = self.sigmas[level] ** 2, self.sigmas[level + 1] ** 2
        # A three-point difference understates the curvature of a narrow peak.
        sharpness = np.maximum(sharpness * (1 + sharpness / 5), 1e-9)
        mean = (1 + np.sqrt(1 + (sharpness * (coarse - fine) / 2) ** 2)) / sharpness
        return np.sqrt(np.maximum(mean - (fine + coarse) / 2, 0))


def summit(patch: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For (3, 3, n) around maxima: the top of each paraboloid, and the ratio of its curvatures."""
    xx = 2 * patch[1, 1] - patch[1, 0] - patch[1, 2]
    yy = 2 * patch[1, 1] - patch[0, 1] - patch[2, 1]
    xy = (patch[0, 2] + patch[2, 0] - patch[0, 0] - patch[2, 2]) / 4
    slope_x, slope_y = (patch[1, 2] - patch[1, 0]) / 2, (patch[2, 1] - patch[0, 1]) / 2
    determinant = np.maximum(xx * yy - xy * xy, 1e-30)
    dx = np.clip((yy * slope_x - xy * slope_y) / determinant, -0.75, 0.75)
    dy = np.clip((xx * slope_y - xy * slope_x) / determinant, -0.75, 0.75)
    half_sum = (xx + yy) / 2
    larger = half_sum + np.sqrt(np.maximum(half_sum**2 - determinant, 0))
    return dx, dy, larger**2 / determinant


def gaussian_taps(sigmas: np.ndarray) -> np.ndarray:
    """Half of each kernel, centre first, cut at 3.5 sigma."""
    offsets = np.arange(math.ceil(3.5 * sigmas.max()) + 1)
    taps = np.exp(-0.5 * (offsets / sigmas[:, None]) ** 2)
    taps[offsets > np.ceil(3.5 * sigmas[:, None])] = 0
    return (taps / (2 * taps.sum(axis=1, keepdims=True) - taps[:, :1])).astype(np.float32)
