"""The palm's position from colour and from depth, inside one small window.

A window has a few thousand pixels of interest, so this runs on the host for both back ends.
"""

import math

import cv2
import numpy as np

from ..config.hand import Hand
from ..support.resumable import Resumable
from ..support.robust import middle

Window = tuple[slice, slice]
MISSING = np.array([np.nan, np.nan])
_SQUARE = np.ones((3, 3), np.uint8)
_SMALLEST, _LARGEST = 30, 0.45  # a hand in pixels, and as a share of the window
_HAND_THICKNESS = 45.0  # mm


def window_around(centre: np.ndarray, side: int, shape: tuple[int, ...]) -> Window:
    """Shifted, where need be, to stay inside the frame."""
    x, y = (
        min(max(round(at) - side // 2, 0), max(size - side, 0))
        for at, size in zip(centre, shape[1::-1], strict=True)
    )
    return slice(y, y + side), slice(x, x + side)


def palm_in(mask: np.ndarray, window: Window, expected: np.ndarray) -> np.ndarray:
    """The centroid of the largest region, once holes are filled and fingers and wrist are off."""
    mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, _SQUARE)
    origin = np.array([window[1].start, window[0].start])
    best, highest = None, 0.0
    for outline in cv2.findContours(
        cv2.medianBlur(mask, 3), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE
    )[0]:
        area = cv2.contourArea(outline) if len(outline) > 3 else 0
        if _SMALLEST < area < _LARGEST * mask.size:
            x, y, width, height = cv2.boundingRect(outline)
            # A face is skin too, and larger: being where the hand is due counts as well.
            off = math.dist((x + width / 2, y + height / 2), expected - origin)
            off = 0.0 if math.isnan(off) else off
            if (worth := area / (1 + (off / 20) ** 4)) > highest:
                best, highest = (outline, x - 1, y - 1, width + 2, height + 2), worth
    if best is None:
        return MISSING
    outline, x, y, width, height = best
    region = cv2.drawContours(
        np.zeros((height, width), np.uint8), [outline], 0, 1, -1, offset=(-x, -y)
    )
    inside = cv2.distanceTransform(region, cv2.DIST_L2, 5)
    moments = cv2.moments(np.maximum(inside - 0.6 * inside.max(), 0))
    return origin + np.array(
        [x + moments["m10"] / moments["m00"], y + moments["m01"] / moments["m00"]]
    )


class ColourCue(Resumable):
    """Section 3.5.1. Unless a band is set, the hand is the foreground that has its own colour."""

    KEPT = "_skin", "_tolerance", "_noise"

    def __init__(self, settings: Hand, background: np.ndarray | None) -> None:
        self._band, self._background = settings.colour_band, background
        self._skin: np.ndarray | None = None
        self._tolerance = self._noise = 0.0

    def learn(self, frame: np.ndarray, palm: np.ndarray) -> None:
        pixels = frame[window_around(palm, 7, frame.shape)].reshape(-1, 3).astype(np.float32)
        colour = np.sort(pixels, axis=0)[len(pixels) // 2]
        noise = 1.5 * middle(np.abs(pixels - colour).ravel())
        if self._skin is None or np.abs(colour - self._skin).max() < 2 * self._tolerance:
            self._skin = colour if self._skin is None else 0.8 * self._skin + 0.2 * colour
            self._noise = 0.8 * (self._noise or noise) + 0.2 * noise
            self._tolerance = 2.5 * self._noise + 0.06 * float(self._skin.max())

    def discover(self, frame: np.ndarray, window: Window, device: np.ndarray) -> None:
        """With no depth to go by: the nearest hand-sized patch of a warm colour, or else of any.

        The device itself may be pointing at the body.
        """
        grid = np.indices((11, 11)).reshape(2, -1).T * 8 - 40
        for warm_only in (True, False):
            for place in device + grid[np.argsort(np.hypot(*grid.T), kind="stable")]:
                red, green, blue = frame[window_around(place, 5, frame.shape)].mean(axis=(0, 1))
                if warm_only and not 2.5 * green > red > 1.08 * green > 1.08 * blue:
                    continue
                self._skin, self._noise = None, 0.0
                self.learn(frame, place)
                if np.hypot(*(self.find(frame, window, place) - place)) < 7:
                    return

    def find(self, frame: np.ndarray, window: Window, expected: np.ndarray) -> np.ndarray:
        seen, mask = frame[window], None
        if self._background is not None:
            difference = cv2.cvtColor(
                cv2.absdiff(seen, self._background[window]), cv2.COLOR_RGB2GRAY
            )
            mask = cv2.inRange(difference, *(self._band or (max(1.5 * self._noise, 1e-6), 1e9)))
        if self._band is None or mask is None:
            if self._skin is None:
                return MISSING
            skin = self._skin.astype(float)
            alike = cv2.inRange(seen, skin - self._tolerance, skin + self._tolerance)
            mask = alike if mask is None else alike & mask
        return palm_in(mask, window, expected)


class DepthCue:
    """Section 3.5.2. Unless a band is set, the hand is the nearest surface of the foreground."""

    def __init__(self, settings: Hand, scale: float, background: np.ndarray | None) -> None:
        self._band, self._scale = settings.depth_band, scale
        self._background = None if background is None else self._millimetres(background)

    def find(self, depth: np.ndarray, window: Window, expected: np.ndarray) -> np.ndarray:
        seen = self._millimetres(depth[window])
        ahead = np.float32(np.inf) if self._background is None else self._background[window] - seen
        if self._band and self._background is not None:
            mask = (ahead > self._band[0]) & (ahead < self._band[1]) & (seen > 0)
            return palm_in(mask.view(np.uint8), window, expected)
        # A hole in the frame is no foreground, and one in the background hides nothing.
        moved = (seen > 0) & ((ahead > 2 * _HAND_THICKNESS) | (ahead == -seen))
        sample = seen[::2, ::2][moved[::2, ::2]]
        if len(sample) < _SMALLEST:
            return MISSING
        front = np.partition(sample, _SMALLEST // 2)[_SMALLEST // 2]
        nearest = sample[sample < front + 2 * _HAND_THICKNESS]
        mask = moved & (seen < middle(nearest) + _HAND_THICKNESS)
        return palm_in(mask.view(np.uint8), window, expected)

    def _millimetres(self, depth: np.ndarray) -> np.ndarray:
        values = depth[..., -1] * np.float32(self._scale)
        return (
            np.nan_to_num(values.astype(np.float32), posinf=0)
            if depth.dtype != np.uint16
            else values
        )
