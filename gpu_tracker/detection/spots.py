"""Round particles, as band-pass maxima that stand clear of the noise."""

from typing import Any, ClassVar

import numpy as np

from ..backend import Device
from ..errors import log
from ..frames.background import Background
from ..support.compiled import jit_with_gil
from ..support.resumable import State
from ..support.robust import middle, spread, typical, weighted_middle
from .base import SIGNS, Detector, FrameInputs, Scene, no_detections
from .detections import Detections
from .scale_space import OCTAVE_THIRD, ONE_SCALE_RATIO, SIGMA_PER_DIAMETER, Peaks, ScaleSpace

_HOT_PIXEL_SIGMA = 0.6
_MIXED = 0.2  # the other polarity counts when it has this share of the first one's contrast
_RIVAL = 0.15
_SURVEY = 1.0, 2**0.5, 10  # finest blur, ratio and levels of the search for size and polarity


class SpotDetector(Detector):
    COLUMNS: ClassVar[dict[str, type]] = {"x": float, "y": float, "size": float, "contrast": float}
    KEPT = "_signs", "diameter"

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._detect, self._spots = scene.settings.detect, scene.settings.spots
        self._pixels = scene.scattered_pixels()
        size = scene.shape[0] * scene.shape[1]
        self._pairs = self._backend.upload(
            np.concatenate([self._pixels, (self._pixels + 1) % size])
        )
        self._on_device = self._backend.upload(self._pixels)
        self._signs: tuple[int, ...] = SIGNS[self._detect.polarity]
        self._space: ScaleSpace | None = None
        if self._detect.diameter is not None and self._detect.polarity != "auto":
            self._space = self._space_for(self._detect.diameter)

    @property
    def settled(self) -> bool:
        return self._space is not None

    def restore(self, state: State) -> None:
        super().restore(state)
        self._space = self._space_for(self.diameter) if state["settled"] and self.diameter else None

    def state(self) -> State:
        return super().state() | {"settled": self.settled}

    def find(self, inputs: FrameInputs, background: Background) -> Detections:
        if self._space is None:
            self._survey(inputs.image, background)
        if self._space is None:
            return Detections(no_detections(self.COLUMNS))
        found, thresholds = zip(
            *(self._spots_of(self._space, inputs.image, background, sign) for sign in self._signs),
            strict=True,
        )
        peaks = (
            found[0]
            if len(found) == 1
            else Peaks(*map(np.concatenate, zip(*self._without_halos(*found), strict=True)))
        )
        columns = {"x": peaks.x, "y": peaks.y, "size": peaks.sigma, "contrast": peaks.contrast}
        return Detections(columns, threshold=thresholds[-1])

    def learned_settings(self) -> dict[str, Any]:
        if self._space is None:
            return {}
        polarity = "both" if len(self._signs) > 1 else "bright" if self._signs[0] > 0 else "dark"
        return {"detect.diameter": self.diameter, "detect.polarity": polarity}

    def _spots_of(
        self, space: ScaleSpace, frame: Device, background: Background, sign: int
    ) -> tuple[Peaks, float]:
        """The spots of one polarity, and their least contrast."""
        peaks, least = self._peaks(space, frame, background, sign)
        if self._detect.threshold is not None or len(peaks.x) == 0:
            return peaks, least
        kept, faintest = _plausible(peaks.contrast, peaks.sigma, self._spots.faintest)
        return peaks.only(kept), max(least, faintest)

    def _without_halos(self, one: Peaks, other: Peaks) -> tuple[Peaks, Peaks]:
        """A band-pass rings each spot with the other polarity, and so do a microscope's optics."""
        from scipy.spatial import KDTree

        trees = [KDTree(np.column_stack(peaks[:2])) for peaks in (one, other)]
        near = trees[0].sparse_distance_matrix(
            trees[1], 1.3 * (self.diameter or 0), output_type="ndarray"
        )
        weaker = one.contrast[near["i"]] < other.contrast[near["j"]]
        halos = near["i"][weaker], near["j"][~weaker]
        first, second = (
            ~np.isin(np.arange(len(peaks.x)), rows)
            for peaks, rows in zip((one, other), halos, strict=True)
        )
        return one.only(first), other.only(second)

    def _space_for(self, diameter: float) -> ScaleSpace:
        self.diameter = diameter
        sigma, scales = max(SIGMA_PER_DIAMETER * diameter, 0.7), self._spots.scales
        if scales == 1:
            return ScaleSpace(self._backend, sigma, ONE_SCALE_RATIO, 1)
        finest = max(sigma * OCTAVE_THIRD ** (1 - scales / 2), 0.7)
        return ScaleSpace(self._backend, finest, OCTAVE_THIRD, scales)

    def _peaks(
        self, space: ScaleSpace, frame: Device, background: Background, sign: int
    ) -> tuple[Peaks, float]:
        empty = background.behind(sign)
        responses = space.respond(frame, empty, sign)
        if self._detect.threshold is None:
            least = self._detect.snr * self._noise(space, responses, frame, empty)
        else:
            least = np.full(len(space.noise_gain), self._detect.threshold)
        peaks = space.peaks(responses, self._scene.ignore, least, self._spots.max_elongation)
        return peaks, min(least.tolist())

    def _noise(
        self, space: ScaleSpace, responses: Device, frame: Device, background: Device
    ) -> np.ndarray:
        """The noise in each level's contrast."""
        sample = self._backend.sample_pixels
        floating = self._scene.dtype.kind == "f"
        rounding = 1e-5 * np.abs(sample(frame, self._pairs)).max() if floating else 0.3
        pixel_noise = max(_white_noise(sample(frame, self._pairs, background)), rounding)
        noise = pixel_noise * space.noise_gain
        for level, white in enumerate(noise.tolist()):
            values = sample(responses[level], self._on_device)
            # Where particles fill the frame the response's spread is theirs, not the noise's.
            noise[level] = min(max(spread(values, middle(values)) / space.gain, white), 3 * white)
        return noise

    def _survey(self, frame: Device, background: Background) -> None:
        """Take size and polarity from the strongest maxima over all scales, once there are any."""
        diameter = self._detect.diameter
        space = self._space_for(diameter) if diameter else ScaleSpace(self._backend, *_SURVEY)
        found = {sign: self._peaks(space, frame, background, sign)[0] for sign in self._signs}
        found = {
            sign: peaks.only((peaks.sigma > _HOT_PIXEL_SIGMA) & (peaks.elongation < 3))
            for sign, peaks in found.items()
        }
        weights = {
            sign: peaks.contrast**2 * space.sigmas[peaks.level] for sign, peaks in found.items()
        }
        # The gaps between packed balls are more numerous and sharper than the balls, but smaller.
        strongest = max(each.sum() for each in weights.values())
        sign = max(
            (sign for sign in found if weights[sign].sum() >= _RIVAL * strongest),
            key=lambda sign: np.sum(found[sign].contrast * space.sigmas[found[sign].level] ** 2),
        )
        if len(weights[sign]) == 0:
            return
        sigma = weighted_middle(space.sigmas[found[sign].level], weights[sign])
        diameter = diameter or sigma / SIGMA_PER_DIAMETER
        self._space = space = self._space_for(diameter)
        if self._detect.polarity == "auto":
            spots = [self._spots_of(space, frame, background, each)[0] for each in (sign, -sign)]
            main, rest = (np.sum(peaks.contrast**2) for peaks in self._without_halos(*spots))
            sparse = len(spots[0].x) * diameter**2 < 0.1 * np.prod(self._scene.shape)
            self._signs = (1, -1) if sparse and rest > _MIXED * main else (sign,)
        shade = self.learned_settings()["detect.polarity"].replace("both", "both dark and bright,")
        log.info("The particles are %s and about %.3g px across.", shade, diameter)


@jit_with_gil
def _white_noise(samples: np.ndarray) -> float:
    """From pixels, followed by the pixels beside them."""
    steps = np.empty(len(samples) // 2, np.float32)
    for pixel in range(len(steps)):
        steps[pixel] = samples[pixel] - samples[len(steps) + pixel]
    return spread(steps, 0.0) / 2**0.5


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
