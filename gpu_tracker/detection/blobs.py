"""Particles of any shape, as connected regions that differ from the background."""

import math
from typing import ClassVar

import numpy as np

from ..backend import Device
from ..errors import InputError, log
from ..frames.background import Background
from ..support.compiled import jit_with_gil
from ..support.robust import middle, spread, typical, weighted_middle
from ..support.rows import Columns
from .base import SIGNS, Detector, FrameInputs, Scene
from .detections import Detections

_SPECK = 0.05  # of a typical blob's area
_SLIVER = 0.22  # of its width: the shifting edge of a rail or a shadow
COLOURS = "red", "green", "blue"
_FEWEST_PIXELS = 3
_DECISIVE = 3.0  # one polarity has this many times the other's contrast
_TRIAL_FRAMES = 20


class BlobDetector(Detector):
    COLUMNS: ClassVar[dict[str, type]] = {
        "x": float, "y": float, "area": int, "orientation": float, "major_axis": float,
        "minor_axis": float, "width": int, "height": int, "intensity": float,
    }  # fmt: skip
    NEEDS = ("colour",)  # of all detections only blobs are large enough to have one of their own
    KEPT = "_signs", "_evidence", "_trials", "_typical", "diameter"

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._detect, self._blobs = scene.settings.detect, scene.settings.blobs
        if self._detect.polarity == "both":
            raise InputError("blobs are either dark or bright: only spots can be both")
        self._pixels = self._backend.upload(scene.scattered_pixels())
        self._signs = list(SIGNS[self._detect.polarity])
        self._evidence, self._trials = np.zeros(2), 0
        self._typical = np.zeros(2)  # area and width

    @property
    def settled(self) -> bool:
        return len(self._signs) == 1

    def find(self, inputs: FrameInputs, background: Background) -> Detections:
        found = [self._segment(inputs.image, background.behind(sign), sign) for sign in self._signs]
        sums, threshold = found[0 if self.settled else self._polarity([each[0] for each in found])]
        blobs = describe_blobs(sums, self._scene.shape)
        if self._scene.settings.preset == "spots":  # whose table always has these
            blobs |= size_and_contrast(blobs, sums)
        return Detections(blobs, threshold=threshold)

    def select(self, columns: Columns) -> np.ndarray:
        area, whole = columns["area"].astype(float), columns.pop("whole")
        wanted = np.flatnonzero(self._wanted(area, columns["minor_axis"], whole))
        if len(wanted):
            # Merged pairs are rare, so the middle area is that of one particle.
            latest = 2 * math.sqrt(middle(area[wanted]) / math.pi)
            self.diameter = (self.diameter or latest) * 0.95 + latest * 0.05
        return wanted

    def _segment(self, frame: Device, background: Device, sign: int) -> tuple[np.ndarray, float]:
        sample, (bright, dim) = self._backend.sample_pixels, (frame, background)[::sign]
        contrast = sample(bright, self._pixels, dim)
        offset, trim = middle(contrast), self._blobs.trim
        if self._detect.threshold is not None:
            # With no background to subtract, contrast counts from the frame's usual level.
            unlevelled = self._scene.settings.background.method == "none"
            threshold, trim = self._detect.threshold + (offset if unlevelled else 0.0), 0.0
        else:
            noise = spread(contrast, offset)
            if self._scene.dtype.kind != "f":
                noise = max(noise, 0.5)
            floor = self._blobs.min_contrast * abs(middle(sample(frame, self._pixels)))
            threshold = offset + max(self._detect.snr * noise, floor)
        ignore = self._scene.ignore
        sums = self._backend.find_blobs(frame, background, ignore, sign, threshold, offset, trim)
        return sums, threshold - offset

    def _polarity(self, found: list[np.ndarray]) -> int:
        """Which of the two is ahead. Both are tried until one has clearly more contrast."""
        for index, sums in enumerate(found):
            area, contrast = sums[sums[:, 0] >= _FEWEST_PIXELS][:, [0, 7]].T
            self._evidence[index] += np.sum(contrast**2 / area)
        loser, winner = np.argsort(self._evidence, kind="stable").tolist()
        self._trials += bool(self._evidence[winner] > 0)
        decisive = self._evidence[winner] > _DECISIVE * self._evidence[loser] and self._trials > 2
        if decisive or self._trials >= _TRIAL_FRAMES:
            del self._signs[loser]
            log.info("The particles are %s.", "bright" if self._signs[0] > 0 else "dark")
        return winner

    def _wanted(self, area: np.ndarray, widths: np.ndarray, whole: np.ndarray) -> np.ndarray:
        blobs = self._blobs
        wanted = (whole | blobs.keep_border) & (area <= (blobs.max_area or math.inf))
        if blobs.min_area is not None:
            return wanted & (area >= blobs.min_area)
        if self._detect.diameter is not None:
            self._typical = (
                np.array([math.pi / 4 * self._detect.diameter, 1]) * self._detect.diameter
            )
        elif whole.any():
            # The memory fades slowly, so that dirt is not promoted while the belt is empty.
            seen = typical(area[whole]), weighted_middle(widths[whole], area[whole])
            self._typical = np.maximum(0.99 * self._typical, seen)
        least_area, least_width = self._typical * (_SPECK, _SLIVER)
        return wanted & (area >= max(least_area, _FEWEST_PIXELS)) & (widths >= least_width)


def describe_blobs(sums: np.ndarray, shape: tuple[int, int]) -> Columns:
    """The detector's columns, and `whole` for the blobs that the frame's edge does not cut."""
    (x, y, angle, major, minor, intensity), (area, width, height), whole = ellipses(sums, *shape)
    values = x, y, area, angle, major, minor, width, height, intensity
    return dict(zip(BlobDetector.COLUMNS, values, strict=True), whole=whole)


def size_and_contrast(blobs: Columns, sums: np.ndarray) -> Columns:
    """As a spot's: the σ of a Gaussian with the same moments, and the mean contrast."""
    size = np.sqrt(blobs["major_axis"] * blobs["minor_axis"]) / 4
    return {"size": size, "contrast": sums[:, 7] / blobs["area"]}


@jit_with_gil
def ellipses(sums: np.ndarray, height: int, width: int) -> tuple[np.ndarray, ...]:
    """Each blob as the ellipse with the same moments. A pixel is a square, hence the 1/12."""
    count = len(sums)
    reals, sizes = np.empty((6, count)), np.empty((3, count), np.int64)
    whole = np.empty(count, np.bool_)
    for blob in range(count):
        area, x, y, xx, xy, yy, intensity, _, left, top, right, bottom = sums[blob]
        x, y = x / area, y / area
        xx, xy, yy = xx / area - x * x + 1 / 12, xy / area - x * y, yy / area - y * y + 1 / 12
        mean, half_difference = (xx + yy) / 2, math.sqrt((xx - yy) ** 2 / 4 + xy * xy)
        reals[0, blob], reals[1, blob], reals[2, blob] = x, y, math.atan2(2 * xy, xx - yy) / 2
        reals[3, blob] = 4 * math.sqrt(mean + half_difference)
        reals[4, blob] = 4 * math.sqrt(max(mean - half_difference, 0))
        reals[5, blob] = intensity / area
        sizes[0, blob], sizes[1, blob], sizes[2, blob] = area, right - left + 1, bottom - top + 1
        whole[blob] = left > 0 and top > 0 and right < width - 1 and bottom < height - 1
    return reals, sizes, whole


def blob_colours(frame: np.ndarray, blobs: Columns) -> Columns:
    """The mean of nine pixels around each centroid, well inside the blob."""
    (dy, dx), step = np.indices((3, 3)).reshape(2, -1) - 1, blobs["minor_axis"][:, None] / 5
    rows = np.rint(blobs["y"][:, None] + dy * step).astype(int).clip(0, frame.shape[0] - 1)
    columns = np.rint(blobs["x"][:, None] + dx * step).astype(int).clip(0, frame.shape[1] - 1)
    return dict(zip(COLOURS, frame[rows, columns, :3].mean(axis=1, dtype=float).T, strict=True))
