"""Round particles, as band-pass maxima that stand clear of the noise and of their surroundings."""

from typing import ClassVar

import numpy as np

from ..backend import Device
from ..frames.background import Background
from ..support.compiled import jit_with_gil
from ..support.robust import typical
from .base import SIGNS, Detector, FrameInputs, Scene, no_detections
from .detections import Detections
from .noise import LocalNoise
from .overlaps import strongest_around
from .scale_space import OCTAVE_THIRD, ONE_SCALE_RATIO, SIGMA_PER_DIAMETER, Peaks, ScaleSpace

_HOT_PIXEL_SIGMA = 0.6
_REACH = 2.5  # of a spot, in its level's blurs
_RIDGE = 0.5  # the least fall of a response along any line through its peak
_BODY = 0.72  # of the reach
_HALO = 1.3  # diameters


class SpotDetector(Detector):
    COLUMNS: ClassVar[dict[str, type]] = {"x": float, "y": float, "size": float, "contrast": float}

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._detect, self._spots = scene.settings.detect, scene.settings.spots
        self._pixels = scene.scattered_pixels()
        self._on_device = self._backend.upload(self._pixels)
        self.diameter = self._detect.diameter
        if self.diameter is not None:
            self._space = _space_for(scene, self.diameter)

    def find(self, inputs: FrameInputs, background: Background) -> Detections:
        if self.diameter is None:  # the survey has found nothing yet
            return Detections(no_detections(self.COLUMNS))
        peaks, threshold = self.peaks_in(inputs.image, background)
        columns = {"x": peaks.x, "y": peaks.y, "size": peaks.sigma, "contrast": peaks.contrast}
        return Detections(columns, threshold=threshold)

    def peaks_in(self, frame: Device, background: Background) -> tuple[Peaks, float]:
        found, thresholds = zip(
            *(
                self._spots_of(frame, background.behind(sign), sign)
                for sign in SIGNS[self._detect.polarity]
            ),
            strict=True,
        )
        peaks = found[0]
        if len(found) > 1:  # a band-pass rings each spot with the other polarity, as optics do
            peaks = Peaks(*map(np.concatenate, zip(*found, strict=True)))
            sides = np.repeat([0, 1], [len(each.x) for each in found])
            reach = self._space.sigmas[peaks.level] * _HALO / SIGMA_PER_DIAMETER
            peaks = peaks.only(strongest_around(peaks.x, peaks.y, reach, peaks.contrast, sides))
        return peaks, thresholds[-1]

    def _spots_of(self, frame: Device, background: Device, sign: int) -> tuple[Peaks, float]:
        """The spots of one polarity, and the least contrast that one usually needs."""
        space, given = self._space, self._detect.threshold
        responses = space.respond(frame, background, sign)
        if given is None:
            peaks, least = self._above_noise(frame, background, responses)
        else:
            least, thresholds = given, np.full(len(space.noise_gain), given)
            peaks = space.peaks(
                responses, self._scene.ignore, thresholds, self._spots.max_elongation
            )
        if len(peaks.x) == 0:
            return peaks, least
        reach = _REACH * space.sigmas[peaks.level]
        falls = _RIDGE * space.gain * peaks.contrast, self._spots.prominence * peaks.contrast
        asked = np.array([peaks.level, peaks.y, peaks.x, reach, *falls], np.float32).T.copy()
        kept = self._backend.are_islands(frame, background, sign, responses, asked)
        if len(space.noise_gain) > 1:  # a large disc's rim, and a group of small ones, peak too
            rows = np.flatnonzero(kept)
            apart = peaks.x[rows], peaks.y[rows], _BODY * reach[rows], peaks.contrast[rows]
            kept[rows] = strongest_around(*apart, rows)
        peaks = peaks.only(kept)
        if given is not None or len(peaks.x) == 0:
            return peaks, least
        kept, faintest = _plausible(peaks.contrast, peaks.sigma, self._spots.faintest)
        return peaks.only(kept), max(least, faintest)

    def _above_noise(
        self, frame: Device, background: Device, responses: Device
    ) -> tuple[Peaks, float]:
        space, sample = self._space, self._backend.sample_pixels
        noise = LocalNoise(self._scene, frame, background, space.sigmas[0])
        needed = self._detect.snr * space.noise_gain
        for level, gain in enumerate((space.noise_gain * space.gain).tolist()):
            samples = sample(responses[level], self._on_device)
            needed[level] *= noise.excess(samples, self._pixels, gain)
        peaks = space.peaks(
            responses, self._scene.ignore, needed * noise.least, self._spots.max_elongation
        )
        own = noise.at(peaks.x, peaks.y) * space.noise_near_edges(peaks, self._scene.shape)
        return peaks.only(peaks.contrast > needed[peaks.level] * own), needed.min() * noise.usual


def _space_for(scene: Scene, diameter: float) -> ScaleSpace:
    sigma, scales = max(SIGMA_PER_DIAMETER * diameter, 0.7), scene.settings.spots.scales
    if scales == 1:
        return ScaleSpace(scene.backend, sigma, ONE_SCALE_RATIO, 1)
    finest = max(sigma * OCTAVE_THIRD ** (1 - scales / 2), 0.7)
    return ScaleSpace(scene.backend, finest, OCTAVE_THIRD, scales)


@jit_with_gil
def _plausible(contrast: np.ndarray, sigma: np.ndarray, share: float) -> tuple[np.ndarray, float]:
    """The peaks that are neither hot pixels nor faint beside the rest, and what faint is."""
    sized, kept, count = np.empty(len(sigma)), np.empty(len(sigma), np.bool_), 0
    for peak in range(len(sigma)):
        sized[count] = contrast[peak]
        count += sigma[peak] > _HOT_PIXEL_SIGMA
    usual = typical(sized[:count] if count else contrast)
    for peak in range(len(sigma)):
        hot = count > 0 and sigma[peak] <= _HOT_PIXEL_SIGMA and contrast[peak] > 3 * usual
        kept[peak] = contrast[peak] >= share * usual and not hot
    return kept, share * usual
