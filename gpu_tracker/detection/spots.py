"""Round particles, as band-pass maxima that stand clear of the noise and of their surroundings."""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from ..backend import Device
from ..compiled import jit_with_gil
from ..compiled.robust import typical
from ..frames.background import Background
from .base import SIGNS, Detector, FrameInputs, Scene, no_detections, plan_of
from .detections import Detections
from .noise import lag_for
from .overlaps import strongest_around
from .scale_space import OCTAVE_THIRD, ONE_SCALE_RATIO, SIGMA_PER_DIAMETER, ScaleSpace

PEAK = "x", "y", "level", "contrast", "size", "elongation"
_LEVEL, _CONTRAST, _SIZE = range(2, 5)
_HOT_PIXEL_SIGMA = 0.6
_REACH = 2.5  # of a spot, in its level's blurs
_RIDGE = 0.5  # the least fall of a response along any line through its peak
_BODY = 0.72  # of the reach
_HALO = 1.3  # diameters


class SpotDetector(Detector):
    COLUMNS: ClassVar[dict[str, type]] = {"x": float, "y": float, "size": float, "contrast": float}

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._detect, self._spots = detect, spots = scene.settings.detect, scene.settings.spots
        self.diameter = detect.diameter
        if self.diameter is None:
            return
        self._space = space = _space_for(spots.scales, self.diameter)
        plan = plan_of(
            threshold=math.nan if detect.threshold is None else detect.threshold, snr=detect.snr,
            gain=space.gain, lag=lag_for(space.sigmas[0]), most_noise=scene.most_noise,
            max_elongation=spots.max_elongation, prominence=spots.prominence, reach=_REACH,
            ridge=_RIDGE,
        )  # fmt: skip
        scales = np.column_stack([space.sigmas[:-1], space.sigmas[1:], space.noise_gain])
        fixed = scene.scattered_pixels(), scene.mask, space.taps, scales, space.edges
        self._search = self._backend.SpotSearch(plan, *fixed)

    def begin(self, inputs: FrameInputs, background: Background) -> Callable[[], Detections]:
        if self.diameter is None:  # the survey has found nothing yet
            return lambda: Detections(no_detections(self.COLUMNS))
        found = self.peaks_in(inputs.image, background)

        def described() -> Detections:
            peaks, threshold = found()
            columns = {name: peaks[PEAK.index(name)] for name in self.COLUMNS}
            return Detections(columns, threshold=threshold)

        return described

    def peaks_in(
        self, frame: Device, background: Background
    ) -> Callable[[], tuple[np.ndarray, float]]:
        """A row for each of `PEAK`, and the least contrast that a spot usually needs."""
        signs = SIGNS[self._detect.polarity]
        searches = [self._search(frame, background.behind(sign), sign) for sign in signs]
        return lambda: self._joined([self._sifted(*search()) for search in searches])

    def _sifted(self, rows: np.ndarray, least: float) -> tuple[np.ndarray, float]:
        peaks = rows.T.copy()
        if self._spots.scales > 1:  # a large disc's rim, and a group of small ones, peak too
            peaks = self._strongest(peaks, _BODY * _REACH, np.arange(len(rows)))
        if self._detect.threshold is not None or len(rows) == 0:
            return peaks, least
        kept, faintest = _plausible(peaks[_CONTRAST], peaks[_SIZE], self._spots.faintest)
        return peaks.compress(kept, axis=1), max(least, faintest)

    def _joined(self, found: list[tuple[np.ndarray, float]]) -> tuple[np.ndarray, float]:
        """A band-pass rings each spot with the other polarity, as optics do."""
        if len(found) == 1:
            return found[0]
        (bright, _), (dark, least) = found
        sides = np.repeat([0, 1], [bright.shape[1], dark.shape[1]])
        return self._strongest(np.hstack([bright, dark]), _HALO / SIGMA_PER_DIAMETER, sides), least

    def _strongest(self, peaks: np.ndarray, blurs: float, groups: np.ndarray) -> np.ndarray:
        reach = blurs * self._space.sigmas[peaks[_LEVEL].astype(int)]
        return peaks.compress(
            strongest_around(peaks[0], peaks[1], reach, peaks[_CONTRAST], groups), axis=1
        )


def _space_for(scales: int, diameter: float) -> ScaleSpace:
    sigma = max(SIGMA_PER_DIAMETER * diameter, 0.7)
    if scales == 1:
        return ScaleSpace.of(sigma, ONE_SCALE_RATIO, 1)
    finest = max(sigma * OCTAVE_THIRD ** (1 - scales / 2), 0.7)
    return ScaleSpace.of(finest, OCTAVE_THIRD, scales)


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
