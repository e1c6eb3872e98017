"""Rods, rings and irregular particles, as blobs that stand out from the level around them."""

import math
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ...backend import Device, pick_backend
from ...columns import MEASURES, typed
from ...compiled.robust import typical
from ...errors import InputError
from ...frames.background import Background
from ...specs.device import Later
from ...specs.image import CELL
from ...support.rows import Columns
from ..base import SIGNS, Detector, FrameInputs, Scene, no_detections
from ..detections import Detections
from ..large_clumps import downloaded, needs_the_cpu
from ..noise import LocalNoise
from ..scale_space import gaussian_taps
from .blob_measures import measures_of
from .blobs import describe_blobs, size_and_contrast
from .keep_ranges import wanted

_BLUR = 0.25  # roots of the diameter: a large shape may still be thin
_SPECK, _LONGEST = 0.04, 10.0  # of a particle's area, and of its diameter
_PROMINENCE = 0.25  # as `spots.prominence`
_SOLID = 0.85 * math.pi / 4  # of the product of its axes: the area of a shape that is no arc
_CAP = 4.0  # noises, beyond which a pixel of a texture counts no more
_RIM = 0.7  # a shape is outlined at this share of the contrast that it needs
_OUTLINE = "area", "orientation", "major_axis", "minor_axis"


class _Images(NamedTuple):
    frame: Device
    background: Device
    sign: int
    blurred: Device
    """The contrast, as one level of responses."""
    level: Device
    """What that would be with no particle."""


class ShapeDetector(Detector):
    COLUMNS = typed("x", "y", "size", "contrast", *_OUTLINE) | {"area": float}
    MEASURED = MEASURES
    OUTLINES = True

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._detect, self._shapes = scene.settings.detect, scene.settings.shapes
        if self._detect.polarity == "both":
            raise InputError("shapes are either dark or bright: only spots can be both")
        self.diameter, self._pixels = self._detect.diameter, scene.scattered_pixels()
        self._on_device = self._backend.upload(self._pixels)
        self._blur = self._shapes.blur or usual_blur(self.diameter or 0)
        taps = gaussian_taps(np.array([self._blur]))
        self._gain = float(2 * np.sum(taps**2) - taps[0, 0] ** 2)
        self._taps = self._backend.upload(np.vstack([taps, 0 * taps]))  # less nothing: a plain blur
        is_redrawn = self._shapes.fill or self._shapes.texture
        self._nothing = self._backend.zeros(scene.shape, np.float32) if is_redrawn else None

    def search(self, inputs: FrameInputs, background: Background) -> Later[Detections]:
        found = self._found(inputs, background)
        return lambda: found

    def _found(self, inputs: FrameInputs, background: Background) -> Detections:
        if self.diameter is None:  # the survey has found nothing yet
            return Detections(no_detections(self._columns))
        backend, side = self._backend, SIGNS[self._detect.polarity][0]
        frame, behind, sign = inputs.image, background.behind(side), side
        if self._shapes.texture:
            frame, behind, sign = self.texture_of(frame, behind), self._nothing, 1
        noise = LocalNoise(self._scene, frame, behind, self._blur)
        blurred = backend.gaussian_differences(frame, behind, sign, self._taps)
        level = self._level(sign * noise.levels)
        images = _Images(frame, behind, sign, blurred, level)
        blobs, threshold = self._thresholded(images, noise)
        raw = inputs.image, background.behind(side), side
        kept = wanted(self._scene.settings.keep, backend, *raw, blobs)
        if self._shapes.weakest and len(kept):
            kept &= blobs["contrast"] >= self._shapes.weakest * typical(blobs["contrast"])
        return Detections({name: blobs[name][kept] for name in blobs}, threshold=threshold)

    def texture_of(self, frame: Device, behind: Device) -> Device:
        """It is capped, so that a bright speck counts for no more than a patch of a faint body."""
        noise = LocalNoise(self._scene, frame, behind, self._blur)
        return self._backend.deviations(
            frame, behind, self._level(noise.levels), _CAP * noise.usual
        )

    def _level(self, cells: np.ndarray) -> Device:
        levels = _usual_levels(cells, max(round((self.diameter or 0) / CELL), 1))
        return self._backend.enlarge_cells(levels, CELL, self._scene.shape)

    def _thresholded(self, images: _Images, noise: LocalNoise) -> tuple[Columns, float]:
        if (threshold := self._detect.threshold) is not None:
            return self._above(threshold, images, noise, 0.0), threshold
        samples = self._backend.sample_pixels(images.blurred[0], self._on_device, images.level)
        needed = self._detect.snr * self._gain * noise.excess(samples, self._pixels, self._gain)
        threshold = max(_RIM * needed * noise.usual, self._shapes.floor)
        blobs = self._above(threshold, images, noise, needed)
        faintest = self._shapes.faintest * typical(blobs["contrast"]) if len(blobs["x"]) else 0.0
        if faintest > threshold:
            return self._above(faintest, images, noise, needed), faintest
        return blobs, threshold

    def _above(
        self, threshold: float, images: _Images, noise: LocalNoise, needed: float
    ) -> Columns:
        """Those that pass it, with a contrast of `needed` times the noise where they lie."""
        diameter, (frame, behind, sign, blurred, level) = self.diameter or 0.0, images
        speck = max(int(_SPECK * math.pi / 4 * diameter**2), 3)
        image, shapes = blurred[0], self._shapes
        if shapes.fill:
            image, level = self._backend.fill_holes(image, level, threshold / 2), self._nothing
            frame, behind, sign = image, level, 1
        asked = image, level, self._scene.ignore, 1, threshold, 0.0, shapes.trim, speck, shapes.neck
        sums = self._backend.find_blobs(*asked)
        if needs_the_cpu(self._backend, sums, shapes.neck):
            sums = pick_backend("cpu").find_blobs(*downloaded(self._backend, asked))
        blobs = describe_blobs(sums, self._scene.shape)
        blobs |= size_and_contrast(blobs, sums)
        if "mass" in self._columns:
            blobs |= measures_of(blobs, sums, shapes.trim, self._gain * noise.usual, self._blur)
        x, y, major = blobs["x"], blobs["y"], blobs["major_axis"]
        # Beside an edge the level can be off, and lift specks of noise over the threshold.
        fall = np.where(blobs["area"] < 4 * speck, 2, 1) * _PROMINENCE * blobs["contrast"]
        rows = np.array([0 * x, y, x, 0.7 * major, 0 * x - np.inf, fall], np.float32).T.copy()
        kept = self._backend.are_islands(frame, behind, sign, blurred, rows)
        kept &= (major < _LONGEST * diameter) & (blobs["contrast"] > needed * noise.at(x, y))
        if (whole := kept & blobs["whole"]).any():  # the middle of a sliver is not its particle's
            kept &= blobs["whole"] | (blobs["area"] > np.median(blobs["area"][whole]) / 2)
        if shapes.fill:  # a rim that the view's edge cuts cannot be filled, and has no middle
            kept &= blobs["whole"] | (blobs["area"] > _SOLID * major * blobs["minor_axis"])
        return {name: blobs[name][kept].astype(float) for name in self._columns}


def usual_blur(diameter: float) -> float:
    return max(_BLUR * math.sqrt(diameter), 0.7)


def _usual_levels(levels: np.ndarray, cells: int) -> np.ndarray:
    """The shading, plus the median of the rest over 5×5 squares of so many cells a side."""
    levels = levels - (mean := levels.mean())
    shading = _parabola(levels.mean(axis=1))[:, None] + _parabola(levels.mean(axis=0))
    size = [max(round(length / cells), 1) for length in levels.shape[::-1]]
    squares = cv2.resize(levels - shading, size, interpolation=cv2.INTER_AREA)
    # Mirrored, or a particle in a corner would be most of its own surroundings.
    mirrored = cv2.copyMakeBorder(squares, 2, 2, 2, 2, cv2.BORDER_REFLECT_101)
    return cv2.resize(cv2.medianBlur(mirrored, 5)[2:-2, 2:-2], levels.shape[::-1]) + shading + mean


def _parabola(values: np.ndarray) -> np.ndarray:
    terms = _parabolas(len(values))
    return terms @ (values @ terms)


@lru_cache(16)
def _parabolas(length: int) -> np.ndarray:
    """An orthonormal basis of them."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, length), 3))[0].astype(np.float32)
