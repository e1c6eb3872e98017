"""Black and transparent beads of known sizes in a backlit flume.

Black beads touch, so each is found as the core that is left when the dark region is eroded.
A transparent bead shows as a faint dark ring. The gaps between beads correlate with a ring just as
well, so a second test asks for a rim that is grey, even and closed all round.
"""

import math
from typing import ClassVar

import numpy as np

from ..backends import Device
from ..background import Backdrop
from .base import Detector, Findings, Scene, Shot, middle
from .blobs import describe_blobs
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
        self._rim = np.rint(rays * radii).astype(np.int64)

    def find(self, shot: Shot, backdrop: Backdrop) -> Findings:
        frame = shot.image
        levels = np.sort(self._scene.backend.sample_pixels(frame, self._pixels))
        light = float(levels[-1 - len(levels) // 10])
        darkest = float(levels[len(levels) // 50])
        dark = darkest if darkest < 0.4 * light else 0.0  # with no black bead in view
        black = self._black_beads(frame, dark + self._beads.black_level * (light - dark))
        rings = np.empty((0, 3))
        if self._beads.transparent and light > dark:
            rings = self._rings(frame, light - dark, black)
        strong = rings[:, 2] >= self._beads.threshold
        x, y, score = np.concatenate(
            [np.column_stack([black, np.ones(len(black))]), rings[strong]]
        ).T
        kind = KINDS.repeat([len(black), strong.sum()])
        return Findings({"x": x, "y": y, "kind": kind, "score": score}, hints=rings[~strong])

    def _black_beads(self, frame: Device, level: float) -> np.ndarray:
        backend, (height, width) = self._scene.backend, self._scene.shape
        lightest = backend.disc_extreme(frame, _EROSION * self._black / 2, True)
        sums = backend.find_blobs(lightest, self._blank, self._near_mask, -1, -level, 0.0, 0.0)
        if len(sums) == 0:
            return np.empty((0, 2))
        cores = describe_blobs(sums)
        cut = (
            (sums[:, 8:10] == 0).any(axis=1)
            | (sums[:, 10] == width - 1)
            | (sums[:, 11] == height - 1)
        )
        length = np.hypot(cores["width"], cores["height"]) / self._black
        centres = np.column_stack([cores["x"], cores["y"]])
        # Where the water line is thick it leaves crumbs, or cores far longer than two beads'. A
        # crumb is a bead, hidden in part, only where it lies against another as a bead would.
        kept = (cut | (cores["area"] > 0.2 * middle(cores["area"]))) & (length < 1.8)
        crumbs = np.flatnonzero(~kept & (length < 0.5))
        touching, inside = (
            _closer(centres[crumbs], centres[kept], share * self._black).any(axis=1)
            for share in (1.2, 0.75)
        )
        kept[crumbs[touching & ~inside]] = True
        twins = kept & (length > 0.9)
        apart = np.sqrt(cores["major_axis"] ** 2 - cores["minor_axis"] ** 2)[twins, None] / 4
        along = np.column_stack(
            [np.cos(cores["orientation"][twins]), np.sin(cores["orientation"][twins])]
        )
        return np.concatenate(
            [centres[kept & ~twins], centres[twins] - apart * along, centres[twins] + apart * along]
        )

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
        rim = self._rim_depths(frame, closed, peaks[:, 2:0:-1], self._rim[..., :1])[..., 0] / light
        mean = rim.mean(axis=1)
        peaks = peaks[(mean > _GREY[0]) & (mean < _GREY[1]) & (rim.std(axis=1) < _MOST_UNEVEN)]
        dx, dy, _ = summit(peaks[:, 3:].T.reshape(3, 3, -1))
        rings = np.column_stack([peaks[:, 2] + dx, peaks[:, 1] + dy, peaks[:, 7]])
        depths = self._rim_depths(frame, closed, rings, self._rim) / light
        grey = ((depths[..., :3] > _GREY[0]) & (depths[..., :3] < _GREY[1])).mean(axis=(1, 2))
        rim = grey - 1.5 * depths[..., 0].std(axis=1)
        rings = rings[(rim > _LEAST_RIM) & (np.sort(depths.max(axis=2))[:, 1] > _CLOSED)]
        rings = rings[np.argsort(-rings[:, 2], kind="stable")]
        crowded = _closer(rings, black, _CLEARANCE * (radius + self._black / 2)).any(axis=1)
        return rings[~crowded & ~np.tril(_closer(rings, rings, 0.8 * radius), -1).any(axis=1)]

    def _rim_depths(
        self, frame: Device, closed: Device, rings: np.ndarray, rim: np.ndarray
    ) -> np.ndarray:
        """(rings, rays, radii) of the top-hat. A ray that leaves the frame takes its opposite."""
        backend, (height, width) = self._scene.backend, self._scene.shape
        x, y = np.rint(rings[:, :2].T).astype(np.int64)[:, :, None, None]
        flat, reach = y * width + x + (rim[1] * width + rim[0]), rim.max()
        edge = np.flatnonzero(
            (np.minimum(x, y) < reach) | (x >= width - reach) | (y >= height - reach)
        )
        if len(edge):
            x, y, (dx, dy) = x[edge], y[edge], rim
            side = np.where(
                (x + dx < 0) | (x + dx >= width) | (y + dy < 0) | (y + dy >= height), -1, 1
            )
            flat[edge] = (y + side * dy).clip(0, height - 1) * width + (x + side * dx).clip(
                0, width - 1
            )
        indices = backend.upload(flat.reshape(-1))
        return (
            backend.sample_pixels(closed, indices) - backend.sample_pixels(frame, indices)
        ).reshape(flat.shape)


def _closer(ones: np.ndarray, others: np.ndarray, distance: float) -> np.ndarray:
    dx, dy = ones[:, :1] - others[:, 0], ones[:, 1:2] - others[:, 1]
    return dx * dx + dy * dy < math.pow(distance, 2)
