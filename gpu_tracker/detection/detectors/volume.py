"""Spots in a volume, as maxima of a band-pass with one width across and one along the slices."""

import math
from typing import Any

import cv2
import numpy as np

from ...backend import on_host
from ...columns import typed
from ...compiled.robust import middle, spread, typical
from ...errors import InputError, log
from ...support.rows import Columns
from ..base import SIGNS, HostDetector, Scene, no_detections
from ..scale_space import ONE_SCALE_RATIO, SIGMA_PER_DIAMETER, gaussian_taps

_FINE = 0.7  # of a spot's σ: the finer blur, which still parts close neighbours
_FIRST_BLUR = np.array([0.5, 1.0, 1.0])  # under which the spots' widths are measured
_WIDEST, _EXAMPLES = 24.0, 40  # the σ that passes for background, and the spots that are measured
_SAMPLES = 1 << 16  # voxels, for a noise
_HALF_WIDTH = math.sqrt(2 * math.log(2))


class VolumeDetector(HostDetector):
    COLUMNS = typed("x", "y", "z", "contrast")
    KEPT = "_sigmas", "_sign", "diameter"

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._sigmas, self._sign, self.diameter = np.zeros(3), 0, scene.settings.detect.diameter

    @property
    def settled(self) -> bool:
        return self._sign != 0

    def find(self, pixels: Any, name: str) -> Columns:
        volume, detect = _checked(on_host(pixels), name), self._scene.settings.detect
        if not (self.settled or self._learn(volume)):
            return no_detections(self._columns)
        blurs = _FINE * self._sigmas, _FINE * ONE_SCALE_RATIO * self._sigmas
        gain = (1 + _FINE**2) ** -1.5 - (1 + (_FINE * ONE_SCALE_RATIO) ** 2) ** -1.5
        response = (_blurred(volume, blurs[0]) - _blurred(volume, blurs[1])) * (self._sign / gain)
        least = detect.snr * _noise(response) if detect.threshold is None else detect.threshold
        peaks = _maxima(response, least)
        if detect.threshold is None and len(peaks):
            heights = response[*peaks.T]
            peaks = peaks[heights >= self._scene.settings.spots.faintest * typical(heights)]
        z, y, x = (peaks[:, axis] + _offsets(response, peaks, axis) for axis in range(3))
        return {"x": x, "y": y, "z": z, "contrast": response[*peaks.T].astype(float)}

    def _learn(self, volume: np.ndarray) -> bool:
        """The polarity and the widths, from the strongest spots of the first volume with any."""
        detect = self._scene.settings.detect
        smooth = _blurred(volume, _FIRST_BLUR)
        smooth -= np.array([cv2.blur(each, (int(4 * _WIDEST) | 1,) * 2) for each in smooth])
        smooth -= middle(_sample(smooth))
        sign = max(SIGNS[detect.polarity], key=lambda sign: sign * np.mean(smooth**3, dtype=float))
        smooth *= sign
        if len(peaks := _maxima(smooth, 1.2 * detect.snr * _noise(smooth))) == 0:
            return False
        peaks = peaks[np.argsort(-smooth[*peaks.T], kind="stable")[:_EXAMPLES]]
        heights = smooth[*peaks.T]
        peaks = peaks[heights > typical(heights) / 2]
        widths = np.median(
            [[_width(smooth, at, axis) for axis in range(3)] for at in peaks], axis=0
        )
        sigmas = np.sqrt(np.maximum(widths**2 - _FIRST_BLUR**2, 0))
        across = SIGMA_PER_DIAMETER * detect.diameter if detect.diameter else sigmas[1:].mean()
        self._sigmas, self._sign = np.maximum([sigmas[0], across, across], (0.5, 1, 1)), sign
        self.diameter = detect.diameter or float(across / SIGMA_PER_DIAMETER)
        shade, (deep, wide, _) = "bright" if sign > 0 else "dark", self._sigmas
        log.info("The spots are %s, with a σ of %.2g px and %.2g slices.", shade, wide, deep)
        return True


def _checked(pixels: np.ndarray, name: str) -> np.ndarray:
    if pixels.ndim not in (3, 4) or pixels.dtype.kind not in "buif" or min(pixels.shape[:3]) < 2:
        raise InputError(
            f"{name} has shape {pixels.shape}, and a volume is (slices, rows, columns)"
        )
    volume = pixels[..., :3].mean(axis=3, dtype="f4") if pixels.ndim == 4 else pixels.astype("f4")
    if not np.isfinite(volume).all():
        raise InputError(f"{name} has NaN or inf")
    return np.ascontiguousarray(volume)


def _blurred(volume: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    halves = (gaussian_taps(sigmas[axis : axis + 1])[0] for axis in range(3))
    deep, down, across = (np.concatenate([half[:0:-1], half]) for half in halves)
    mirrored = {"borderType": cv2.BORDER_REFLECT}
    slices = np.array([cv2.sepFilter2D(each, -1, across, down, **mirrored) for each in volume])
    rows = slices.reshape(len(volume), -1)
    return cv2.sepFilter2D(rows, -1, np.ones(1, "f4"), deep, **mirrored).reshape(volume.shape)


def _sample(values: np.ndarray) -> np.ndarray:
    return values.take(np.random.default_rng(0).integers(values.size, size=_SAMPLES))


def _noise(values: np.ndarray) -> float:
    """Without any, what rounding leaves."""
    sample = _sample(values)
    return max(spread(sample, middle(sample)), 1e-4 * float(np.abs(values).max()))


def _maxima(values: np.ndarray, least: float) -> np.ndarray:
    """Rows of z, y and x, off the sides. Of equal neighbours, the first is the maximum."""
    near = np.array([cv2.dilate(each, np.ones((3, 3), np.uint8)) for each in values])
    peaks = np.argwhere((values > least) & (values == near))
    peaks = peaks[
        ((peaks[:, 1:] > 0) & (peaks[:, 1:] < np.subtract(values.shape[1:], 1))).all(axis=1)
    ]
    (z, y, x), own = peaks.T, values[*peaks.T]
    kept = (z == 0) | (own > near[z - 1, y, x])
    kept &= own >= near[np.minimum(z + 1, len(values) - 1), y, x]
    for dy, dx in (0, -1), (-1, -1), (-1, 0), (-1, 1):
        kept &= own > values[z, y + dy, x + dx]
    return peaks[kept]


def _offsets(values: np.ndarray, peaks: np.ndarray, axis: int) -> np.ndarray:
    """To the top of a parabola through the logarithms, raised so that the flanks have one."""
    step, last, own = np.eye(3, dtype=int)[axis], np.subtract(values.shape, 1), values[*peaks.T]
    before, after = (
        np.log(np.maximum(values[*(peaks + way * step).clip(0, last).T] / own + 0.25, 0.02) / 1.25)
        for way in (-1, 1)
    )
    is_inner = (peaks[:, axis] > 0) & (peaks[:, axis] < last[axis])
    return is_inner * (before - after).astype(float) / np.minimum(2 * (before + after), -1e-9)


def _width(values: np.ndarray, peak: np.ndarray, axis: int) -> float:
    """The σ of a Gaussian that is as wide at half its height."""
    line = values[*peak[:axis], :, *peak[axis + 1 :]] / values[*peak]
    reaches = []
    for side in line[peak[axis] :], line[peak[axis] :: -1]:
        if end := int(np.argmax(side < 0.5)):
            reaches.append(end - (0.5 - side[end]) / (side[end - 1] - side[end]))
    return float(np.mean(reaches or [len(line) / 2])) / _HALF_WIDTH
