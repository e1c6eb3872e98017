"""Round particles, as band-pass maxima that stand clear of the noise and of their surroundings."""

import math

import numpy as np

from ...columns import MEASURES, typed
from ...compiled import jit_with_gil
from ...compiled.robust import typical
from ...frames.background import Background
from ...specs.device import Later
from ...specs.spots import SpotPlan
from ..base import SIGNS, Detector, FrameInputs, Scene, no_detections
from ..detections import Detections
from ..noise import lag_for
from ..scale_space import OCTAVE_THIRD, ONE_SCALE_RATIO, SIGMA_PER_DIAMETER, ScaleSpace
from .keep_ranges import wanted
from .suppression import strongest_around

_FOR_THE_SURVEY = "level", "elongation"
_HOT_PIXEL_SIGMA = 0.6
_REACH = 2.5  # of a spot, in its level's blurs
_RIDGE = 0.5  # the least fall of a response along any line through its peak
_BODY = 0.72  # of the reach
_HALO = 1.3  # diameters


class SpotDetector(Detector):
    COLUMNS = typed("x", "y", "size", "contrast")
    MEASURED = MEASURES

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._detect, self._spots = detect, spots = scene.settings.detect, scene.settings.spots
        self.diameter = detect.diameter
        if self.diameter is None:
            return
        self._space = space = _space_for(spots.scales, self.diameter)
        plan = SpotPlan(
            threshold=math.nan if detect.threshold is None else detect.threshold, snr=detect.snr,
            gain=space.gain, lag=lag_for(space.sigmas[0]), most_noise=scene.most_noise,
            max_elongation=spots.max_elongation, prominence=spots.prominence, reach=_REACH,
            ridge=_RIDGE, measures="mass" in self._columns,
        )  # fmt: skip
        scales = np.column_stack([space.sigmas[:-1], space.sigmas[1:], space.noise_gain])
        fixed = scene.scattered_pixels(), scene.mask, space.taps, scales, space.edges
        self._search = self._backend.SpotSearch(plan, *fixed)

    def search(self, inputs: FrameInputs, background: Background) -> Later[Detections]:
        if self.diameter is None:  # the survey has found nothing yet
            return lambda: Detections(no_detections(self._columns))
        frame, signs = inputs.image, SIGNS[self._detect.polarity]
        scenes = [(frame, background.behind(sign), sign) for sign in signs]
        searches = [(self._search(*scene), scene) for scene in scenes]
        return lambda: self._described([self._kept(*search(), scene) for search, scene in searches])

    def _kept(self, spots: np.ndarray, least: float, scene: tuple) -> tuple[np.ndarray, float]:
        (spots, least), keep = self._sifted(spots, least), self._scene.settings.keep
        if any(dict(keep).values()):
            columns = {name: spots[name] for name in self.COLUMNS}
            spots = spots.compress(wanted(keep, self._backend, *scene, columns))  # type: ignore[call-arg]
        self._search.complete(*scene, spots)  # type: ignore[call-arg]
        return spots, least

    def _sifted(self, spots: np.ndarray, least: float) -> tuple[np.ndarray, float]:
        if self._spots.scales > 1:  # a large disc's rim, and a group of small ones, peak too
            spots = self._strongest(spots, _BODY * _REACH, np.arange(len(spots)))
        if self._detect.threshold is not None or len(spots) == 0:
            return spots, least
        kept, faintest = _plausible(spots, self._spots.faintest)
        return spots.compress(kept), max(least, faintest)

    def _described(self, found: list[tuple[np.ndarray, float]]) -> Detections:
        spots, least = found[-1]
        if len(found) == 2:  # a band-pass rings each spot with the other polarity, as optics do
            both = np.concatenate([found[0][0], spots], dtype=spots.dtype)
            sides = np.repeat([0, 1], [len(both) - len(spots), len(spots)])
            spots = self._strongest(both, _HALO / SIGMA_PER_DIAMETER, sides)
        columns = {name: spots[name].copy() for name in self._columns}
        measures = {name: spots[name] for name in _FOR_THE_SURVEY}
        return Detections(columns, threshold=least, measures=measures)

    def _strongest(self, spots: np.ndarray, blurs: float, groups: np.ndarray) -> np.ndarray:
        reach = blurs * self._space.sigmas[spots["level"].astype(int)]
        x, y, contrast = (spots[name].copy() for name in ("x", "y", "contrast"))
        return spots.compress(strongest_around(x, y, reach, contrast, groups))


def _space_for(scales: int, diameter: float) -> ScaleSpace:
    sigma = max(SIGMA_PER_DIAMETER * diameter, 0.5)
    if scales == 1:
        return ScaleSpace.of(sigma, ONE_SCALE_RATIO, 1)
    finest = max(sigma * OCTAVE_THIRD ** (1 - scales / 2), 0.7)
    return ScaleSpace.of(finest, OCTAVE_THIRD, scales)


@jit_with_gil
def _plausible(spots: np.ndarray, share: float) -> tuple[np.ndarray, float]:
    """The peaks that are neither hot pixels nor faint beside the rest, and what faint is."""
    sized, kept, count = np.empty(len(spots)), np.empty(len(spots), np.bool_), 0
    for spot in spots:
        sized[count] = spot.contrast
        count += spot["size"] > _HOT_PIXEL_SIGMA
    if count == 0:
        for peak, spot in enumerate(spots):
            sized[peak] = spot.contrast
    usual = typical(sized[:count] if count else sized)
    for peak, spot in enumerate(spots):
        hot = count > 0 and spot["size"] <= _HOT_PIXEL_SIGMA and spot.contrast > 3 * usual
        kept[peak] = spot.contrast >= share * usual and not hot
    return kept, share * usual
