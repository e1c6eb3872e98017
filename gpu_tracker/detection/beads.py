"""Black and transparent beads of known sizes in a backlit flume.

Black beads touch, so each is found as the core that is left when the dark region is eroded.
A transparent bead shows as a faint dark ring. The gaps between beads correlate with a ring just as
well, so a second test asks for a rim that is grey, even and closed all round.
"""

import math
from typing import ClassVar

import numpy as np

from ..backend import Device
from ..frames.background import Background
from ..support.compiled import inline, jit_with_gil
from ..support.robust import middle, ranked
from .base import Detector, FrameInputs, Scene
from .blobs import ellipses
from .detections import Detections
from .scale_space import summit

KINDS = np.array(["black", "transparent"], object)
_EROSION, _CLOSING = 0.69, 1.5  # radii of the discs, in black beads' radii
_SMOOTHING = np.array([[3, 2, 1], [0, 0, 0]], np.float32) / 9  # a 3×3 mean twice, less nothing
# The rim, with radii in the bead's own and depths as shares of the light.
_RAYS, _RIM_RADII = 20, np.array([0.74, 0.63, 0.84, 0.95, 1.05])
_GREY, _CLOSED, _MOST_UNEVEN = (0.12, 0.6), 0.1, 0.22
_LEAST_RIM = 0.45  # the share that is grey, less 1.5 times the unevenness
_CLEARANCE = 0.72  # of touching distance: beads overlap a little in a flume wider than they are


class BeadDetector(Detector):
    COLUMNS: ClassVar[dict[str, type]] = {"x": float, "y": float, "kind": object, "score": float}

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._beads, backend = scene.settings.beads, scene.backend
        self._black = scene.settings.detect.diameter or self._beads.black_diameter
        self._pixels = backend.upload(scene.scattered_pixels())
        self._taps = backend.upload(_SMOOTHING)
        self._blank, self._flat = (
            backend.zeros(scene.shape, scene.dtype),
            backend.zeros(scene.shape, np.float32),
        )
        self._near_mask = scene.ignore
        if scene.ignore is not None:
            self._near_mask = backend.disc_extreme(scene.ignore, _EROSION * self._black / 2, True)
        angles = 2 * np.pi * np.arange(_RAYS) / _RAYS
        radii = _RIM_RADII * self._beads.transparent_diameter / 2
        rays = np.array([np.cos(angles), np.sin(angles)])[:, :, None]
        rim = np.rint(rays * radii).astype(np.int32).transpose(1, 2, 0)
        self._rim, self._crest = backend.upload(rim), backend.upload(rim[:, :1])

    def find(self, inputs: FrameInputs, background: Background) -> Detections:
        frame = inputs.image
        levels = self._backend.sample_pixels(frame, self._pixels)
        light = ranked(levels, len(levels) - 1 - len(levels) // 10)
        darkest = ranked(levels, len(levels) // 50)
        dark = darkest if darkest < 0.4 * light else 0.0  # with no black bead in view
        black = self._black_beads(frame, dark + self._beads.black_level * (light - dark))
        rings = np.empty((0, 3))
        if self._beads.transparent and light > dark:
            rings = self._rings(frame, light - dark, black)
        beads, strong = _listed(black, rings, self._beads.threshold)
        x, y, score = beads
        kind = KINDS.repeat([len(black), strong])
        return Detections({"x": x, "y": y, "kind": kind, "score": score}, weak_peaks=rings[strong:])

    def _black_beads(self, frame: Device, level: float) -> np.ndarray:
        backend = self._backend
        lightest = backend.disc_extreme(frame, _EROSION * self._black / 2, True)
        sums = backend.find_blobs(lightest, self._blank, self._near_mask, -1, -level, 0.0, 0.0)
        return _beads_in_cores(*ellipses(sums, *self._scene.shape), self._black)

    def _rings(self, frame: Device, light: float, black: np.ndarray) -> np.ndarray:
        """x, y and correlation of the transparent beads, down to the confidence threshold."""
        backend, beads = self._scene.backend, self._beads
        radius, closing = beads.transparent_diameter / 2, _CLOSING * self._black / 2
        closed = backend.disc_extreme(backend.disc_extreme(frame, closing, True), closing, False)
        outer = radius - 0.4  # within the bead, or a lone one's rim would seem broken
        scores = backend.ring_correlation(
            frame, closed, beads.h * light, beads.ring_ratio * outer, outer
        )
        smooth = backend.gaussian_differences(scores, self._flat, 1, self._taps)
        peaks = backend.find_peaks(
            smooth, self._scene.ignore, min(beads.confidence_threshold, beads.threshold)
        )
        grey = _GREY[0] * light, _GREY[1] * light
        crests = backend.rim_measures(frame, closed, _pixels_of(peaks, 2, 1), self._crest, *grey)
        rings = _even_rings(peaks, crests, light)
        rims = backend.rim_measures(frame, closed, _pixels_of(rings, 0, 1), self._rim, *grey)
        clearance = _CLEARANCE * (radius + self._black / 2)
        return _free_rings(_closed_rings(rings, rims, light), black, clearance, 0.8 * radius)


@jit_with_gil
def _beads_in_cores(
    shapes: np.ndarray, sizes: np.ndarray, whole: np.ndarray, diameter: float
) -> np.ndarray:
    """Where the water line is thick it leaves crumbs, or cores far longer than two beads'.

    A crumb is a bead, hidden in part, only where it lies against another as a bead would.
    """
    count, usual = len(whole), middle(sizes[0])
    lengths, sound = np.empty(count), np.empty(count, np.bool_)
    for core in range(count):
        lengths[core] = math.hypot(sizes[1, core], sizes[2, core]) / diameter
        sound[core] = (not whole[core] or sizes[0, core] > 0.2 * usual) and lengths[core] < 1.8
    beads, found = np.empty((2 * count, 2)), 0
    for core in range(count):
        x, y, angle, major, minor, _ = shapes[:, core]
        nearest = np.inf
        for other in range(count if not sound[core] and lengths[core] < 0.5 else 0):
            if sound[other]:
                nearest = min(nearest, math.hypot(shapes[0, other] - x, shapes[1, other] - y))
        if sound[core] and lengths[core] > 0.9:
            apart = math.sqrt(major**2 - minor**2) / 4
            for side in (-apart, apart):
                beads[found, 0] = x + side * math.cos(angle)
                beads[found, 1] = y + side * math.sin(angle)
                found += 1
        elif sound[core] or 0.75 * diameter <= nearest < 1.2 * diameter:
            beads[found, 0], beads[found, 1] = x, y
            found += 1
    return beads[:found]


@jit_with_gil
def _pixels_of(rows: np.ndarray, x: int, y: int) -> np.ndarray:
    pixels = np.empty((len(rows), 2), np.int32)
    for row in range(len(rows)):
        pixels[row, 0], pixels[row, 1] = np.rint(rows[row, x]), np.rint(rows[row, y])
    return pixels


@jit_with_gil
def _even_rings(peaks: np.ndarray, crests: np.ndarray, light: float) -> np.ndarray:
    """x, y and score of the peaks whose rim is grey and even where it should be deepest."""
    rings, count = np.empty((len(peaks), 3)), 0
    for peak in range(len(peaks)):
        mean, unevenness = crests[peak, 0] / light, crests[peak, 1] / light
        if _GREY[0] < mean < _GREY[1] and unevenness < _MOST_UNEVEN:
            dx, dy, _ = summit(peaks[peak, 3:])
            rings[count, 0], rings[count, 1] = peaks[peak, 2] + dx, peaks[peak, 1] + dy
            rings[count, 2] = peaks[peak, 7]
            count += 1
    return rings[:count]


@jit_with_gil
def _closed_rings(rings: np.ndarray, rims: np.ndarray, light: float) -> np.ndarray:
    """Those whose whole rim passes, strongest first."""
    kept, count = np.empty_like(rings), 0
    for ring in range(len(rings)):
        _, unevenness, grey, weakest = rims[ring]
        if grey - 1.5 * unevenness / light > _LEAST_RIM and weakest / light > _CLOSED:
            at = count
            while at and kept[at - 1, 2] < rings[ring, 2]:
                _copy(kept, at - 1, kept, at)
                at -= 1
            _copy(rings, ring, kept, at)
            count += 1
    return kept[:count]


@jit_with_gil
def _free_rings(rings: np.ndarray, black: np.ndarray, clearance: float, apart: float) -> np.ndarray:
    """Those clear of the black beads, and apart from every stronger ring."""
    kept, count = np.empty_like(rings), 0
    for ring in range(len(rings)):
        x, y, _ = rings[ring]
        _copy(rings, ring, kept, count)
        count += not (_near(black, len(black), x, y, clearance) or _near(rings, ring, x, y, apart))
    return kept[:count]


@jit_with_gil
def _listed(black: np.ndarray, rings: np.ndarray, least: float) -> tuple[np.ndarray, int]:
    """Rows of x, y and score for the black beads and the strong rings, and the count of those."""
    strong = 0
    while strong < len(rings) and rings[strong, 2] >= least:
        strong += 1
    beads = np.empty((3, len(black) + strong))
    for bead in range(len(black)):
        beads[0, bead], beads[1, bead], beads[2, bead] = black[bead, 0], black[bead, 1], 1.0
    for ring in range(strong):
        for column in range(3):
            beads[column, len(black) + ring] = rings[ring, column]
    return beads, strong


@inline
def _near(others: np.ndarray, count: int, x: float, y: float, distance: float) -> bool:
    near = False
    for other in range(count):
        near |= (others[other, 0] - x) ** 2 + (others[other, 1] - y) ** 2 < distance**2
    return near


@inline
def _copy(rings: np.ndarray, ring: int, to: np.ndarray, place: int) -> None:
    for column in range(3):
        to[place, column] = rings[ring, column]
