"""The paper's own cues: a band of differences from the empty scene, and its largest region.

Each gives the pictures of its steps, as the paper's Figs. 6 and 7 do.
"""

from typing import ClassVar

import cv2
import numpy as np

from ...support.resumable import Resumable
from .cues import NOWHERE, Pictures, Place, Window

Band = tuple[float, ...]
_SQUARE = np.ones((3, 3), np.uint8)
_SPECK = 20  # pixels
_HAND_THICKNESS = 120.0  # millimetres
_COLOUR_SLACK = 0.4  # of the difference at the palm


def colour_in_band(
    frame: np.ndarray, background: np.ndarray, window: Window, band: Band | None, palm: Place
) -> tuple[Place, Pictures]:
    """Section 3.5.1. Without a band, it lies around the difference at `palm`."""
    difference = cv2.cvtColor(cv2.absdiff(frame[window], background[window]), cv2.COLOR_RGB2GRAY)
    if band is None:
        there = palm[0] - window[1].start, palm[1] - window[0].start
        usual = np.median(cv2.getRectSubPix(difference.astype(np.float32), (9, 9), there))
        band = usual * (1 - _COLOUR_SLACK), usual * (1 + _COLOUR_SLACK)
    in_band = (difference >= band[0]) & (difference <= band[1])
    labels, areas = _regions(in_band)
    large = (areas >= _SPECK)[labels]
    filled = _filled(large)
    steps = {"difference": difference, "in band": in_band, "large": large, "filled": filled}
    return _largest(steps | {"dilated": _dilated(filled)}, window)


class DepthBand(Resumable):
    """Section 3.5.2. Without a band, it is the nearest of the window's foreground."""

    KEPT: ClassVar[tuple[str, ...]] = ("_previous",)

    def __init__(self, background: np.ndarray | None, band: Band | None, scale: float) -> None:
        self._background, self._thickness = background, _HAND_THICKNESS / scale
        self._band = band and tuple(each / scale for each in band)
        self._previous: np.ndarray | None = None

    def find(self, depth: np.ndarray, window: Window) -> tuple[Place, Pictures]:
        difference, in_band, known = self._in_band(depth, window)
        _, before, was_known = self._in_band(
            depth if self._previous is None else self._previous, window
        )
        self._previous = depth.copy()
        change = in_band & ~before & was_known
        filled = _filled(change)
        dilated = _dilated(filled)
        steps = {"difference": difference, "in band": in_band, "change": change, "filled": filled}
        # What the change leaves open: the part of the hand that is there in both frames.
        holes = (in_band | ~known & _dilated(in_band)) & ~dilated
        return _largest(steps | {"dilated": dilated, "holes": holes}, window)

    def _in_band(self, depth: np.ndarray, window: Window) -> tuple[np.ndarray, ...]:
        assert self._background is not None
        behind, seen = self._background[window].astype(np.float32), depth[window]
        known = (behind > 0) & (seen > 0)
        difference = np.where(known, behind - seen, 0)
        nearest = np.quantile(difference[::2, ::2], 0.99)
        low, high = self._band or (max(nearest - self._thickness, 2 * self._thickness), np.inf)
        return difference, known & (difference > low) & (difference < high), known


def _regions(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their labels and areas. The rest has the label 0, and no area."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    return labels, np.append(0, stats[1:, cv2.CC_STAT_AREA])


def _filled(mask: np.ndarray) -> np.ndarray:
    outside = np.pad(mask.view(np.uint8), 1)
    cv2.floodFill(outside, None, (0, 0), (2,))
    return outside[1:-1, 1:-1] != 2


def _dilated(mask: np.ndarray) -> np.ndarray:
    return cv2.dilate(mask.view(np.uint8), _SQUARE).view(bool)


def _largest(steps: Pictures, window: Window) -> tuple[Place, Pictures]:
    """The centroid of the largest region in the last step that keeps clear of the border."""
    labels, areas = _regions(next(reversed(steps.values())))
    areas[np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = 0
    steps = steps | {"cleaned": (areas > 0)[labels]}
    if areas.max() < _SPECK:
        return NOWHERE, steps
    y, x = np.nonzero(labels == areas.argmax())
    return (window[1].start + x.mean(), window[0].start + y.mean()), steps
