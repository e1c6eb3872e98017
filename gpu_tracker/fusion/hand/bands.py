"""The paper's own cues: a band of differences from the empty scene, and its largest region."""

import math

import cv2
import numpy as np

Window = tuple[slice, slice]
_SQUARE = np.ones((3, 3), np.uint8)


def colour_in_band(
    frame: np.ndarray, background: np.ndarray, window: Window, band: tuple[float, ...]
) -> tuple[float, float]:
    """Section 3.5.1."""
    difference = cv2.cvtColor(cv2.absdiff(frame[window], background[window]), cv2.COLOR_RGB2GRAY)
    return _largest((difference >= band[0]) & (difference <= band[1]), window)


def depth_in_band(
    depth: np.ndarray, background: np.ndarray, window: Window, band: tuple[float, ...]
) -> tuple[float, float]:
    """Section 3.5.2."""
    ahead = background[window].astype(np.float32) - depth[window]
    return _largest((ahead > band[0]) & (ahead < band[1]) & (depth[window] > 0), window)


def _largest(mask: np.ndarray, window: Window) -> tuple[float, float]:
    """Its centroid, once small regions are gone, holes filled, and parts joined by a dilation."""
    cleaned = cv2.dilate(cv2.medianBlur(mask.view(np.uint8), 3), _SQUARE)
    outlines = cv2.findContours(cleaned, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    if not outlines or not (sums := cv2.moments(max(outlines, key=cv2.contourArea)))["m00"]:
        return math.nan, math.nan
    return window[1].start + sums["m10"] / sums["m00"], window[0].start + sums["m01"] / sums["m00"]
