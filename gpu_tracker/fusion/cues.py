"""The palm's position from colour and from depth, inside one small window.

A window has a few thousand pixels, so this runs on the host for both back ends.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.compiled import inline, jit
from ..support.resumable import Resumable
from ..support.robust import middle
from .bands import Window
from .palms import palm_in

Place = tuple[float, float]
NOWHERE = math.nan, math.nan
_HAND_THICKNESS, _RAYS = 45.0, 16  # mm
_SHADED, _FLAT = (0.5, 1.5), (0.92, 1.08)  # brightness, over the palm's middle's


class Palm(NamedTuple):
    x: float = math.nan
    y: float = math.nan
    radius: float = math.nan
    distance: float = math.nan
    """From the camera."""

    def __bool__(self) -> bool:
        return not math.isnan(self.x)


class Size(NamedTuple):
    """Radii of the palm that is looked for. The usual one is 0 until it is known."""

    usual: float
    least: float
    most: float


def window_around(centre: Place, side: int, shape: tuple[int, ...]) -> Window:
    """Shifted, where need be, to stay inside the frame."""
    x = min(max(round(centre[0]) - side // 2, 0), max(shape[1] - side, 0))
    y = min(max(round(centre[1]) - side // 2, 0), max(shape[0] - side, 0))
    return slice(y, min(y + side, shape[0])), slice(x, min(x + side, shape[1]))


def _box(window: Window) -> tuple[int, int, int, int]:
    return window[0].start, window[0].stop, window[1].start, window[1].stop


class ColourCue(Resumable):
    """The hand is the foreground that has its own hue, however it is shaded."""

    KEPT = ("_skin",)

    def __init__(self, background: np.ndarray | None) -> None:
        self._background = background
        self._skin = np.zeros(4)  # red, green, blue and their noise

    @property
    def known(self) -> bool:
        return bool(self._skin[3])

    def learn(self, frame: np.ndarray, palm: Place, afresh: bool = False) -> None:
        _learn(frame, _box(window_around(palm, 5, frame.shape)), self._skin, afresh)

    def discover(self, frame: np.ndarray, window: Window, device: Place, size: Size) -> None:
        """With no depth to go by: the nearest hand-sized patch of a warm colour, or else of any.

        The device itself may be pointing at the body.
        """
        grid = np.indices((11, 11)).reshape(2, -1).T * 8 - 40
        for warm_only in (True, False):
            for place in device + grid[np.argsort(np.hypot(*grid.T), kind="stable")]:
                red, green, blue = frame[window_around(place, 5, frame.shape)].mean(axis=(0, 1))
                if warm_only and not 2.5 * green > red > 1.08 * green > 1.08 * blue:
                    continue
                self.learn(frame, place, afresh=True)
                palm = self.find(frame, window, place, size)
                if math.dist(palm[:2], place) < max(palm.radius / 2, 7):
                    self.learn(frame, palm[:2], afresh=True)
                    return
        self._skin[:] = 0

    def find(self, frame: np.ndarray, window: Window, due: Place, size: Size) -> Palm:
        if not self.known:
            return Palm()
        behind = frame[:0] if self._background is None else self._background
        return Palm(*_by_colour(frame, behind, _box(window), self._skin, *due, *size))


@jit
def _learn(frame: np.ndarray, box: tuple[int, ...], skin: np.ndarray, afresh: bool) -> None:
    top, bottom, left, right = box
    count = (bottom - top) * (right - left)
    values, seen, change = np.empty((3, count)), np.empty(4), 0.0
    for channel in range(3):
        for at in range(count):
            values[channel, at] = frame[
                top + at // (right - left), left + at % (right - left), channel
            ]
        seen[channel] = middle(values[channel])
        change = max(change, abs(seen[channel] - skin[channel]))
        for at in range(count):
            values[channel, at] = abs(values[channel, at] - seen[channel])
    brightest = max(seen[0], seen[1], seen[2])
    seen[3] = max(1.5 * middle(values.reshape(-1)), 0.005 * brightest)
    rate = 1.0 if afresh or not skin[3] else 0.4 * (change < 5 * skin[3] + 0.25 * brightest)
    for part in range(4):
        skin[part] += rate * (seen[part] - skin[part])


@jit
def _by_colour(
    frame: np.ndarray,
    background: np.ndarray,
    box: tuple[int, ...],
    skin: np.ndarray,
    x: float,
    y: float,
    usual: float,
    least: float,
    most: float,
) -> tuple[float, float, float]:
    """Where shading would join it to a face, only the palm's own brightness can part them."""
    (top, bottom, left, right), norm = box, math.sqrt(skin[0] ** 2 + skin[1] ** 2 + skin[2] ** 2)
    red, green, blue = (
        np.float32(skin[0] / norm),
        np.float32(skin[1] / norm),
        np.float32(skin[2] / norm),
    )
    noise, mask = np.float32(skin[3]), np.empty((bottom - top, right - left), np.uint8)
    for (low, high), slack in (_SHADED, 0.0), (_FLAT, 2 * noise):
        darkest, brightest = np.float32(low * norm - slack), np.float32(high * norm + slack)
        for row in range(top, bottom):
            seen, out = frame[row].reshape(-1)[3 * left :], mask[row - top]
            for at in range(len(out)):
                r, g, b = (
                    np.float32(seen[np.uint64(3 * at)]),
                    np.float32(seen[np.uint64(3 * at + 1)]),
                    np.float32(seen[np.uint64(3 * at + 2)]),
                )
                light = r * red + g * green + b * blue
                allowed = np.float32(2.2) * noise + np.float32(0.04) * light
                alike = r * r + g * g + b * b - light * light < allowed * allowed
                out[at] = alike & (light > darkest) & (light < brightest)
            if len(background):
                behind = background[row].reshape(-1)[3 * left :]
                for at in range(len(out)):
                    moved = _change(seen, behind, 3 * at) + _change(seen, behind, 3 * at + 1)
                    out[at] &= moved + _change(seen, behind, 3 * at + 2) > np.float32(6) * noise
        found = palm_in(mask, x - left, y - top, 20.0, usual, least, most)
        at_x, at_y, radius = found[0] + left, found[1] + top, found[2]
        # The brightest part of a face would pass too.
        if radius > 0 and (not slack or math.hypot(at_x - x, at_y - y) < radius):
            return at_x, at_y, radius
    return np.nan, np.nan, np.nan


@inline
def _change(seen: np.ndarray, behind: np.ndarray, at: int) -> np.float32:
    return abs(np.float32(seen[np.uint64(at)]) - np.float32(behind[np.uint64(at)]))


class DepthCue:
    """The hand is the nearest surface of the foreground around where it is due."""

    def __init__(self, scale: float, background: np.ndarray | None) -> None:
        self._thickness = _HAND_THICKNESS / scale
        behind = np.empty((0, 0)) if background is None else np.nan_to_num(background)
        # A hole in the background hides nothing.
        self._limit = np.where(behind > 0, behind - 2 * self._thickness, np.inf).astype(np.float32)

    def find(self, depth: np.ndarray, window: Window, due: Place, size: Size) -> Palm:
        return Palm(*_by_depth(depth, self._limit, _box(window), self._thickness, *due, *size))

    def nearest(self, depth: np.ndarray, size: Size) -> Place:
        """In the whole frame."""
        whole = slice(0, len(depth)), slice(0, depth.shape[1])
        return self.find(depth, whole, NOWHERE, size._replace(usual=0.0))[:2]


@jit
def _by_depth(
    depth: np.ndarray,
    limit: np.ndarray,
    box: tuple[int, ...],
    thickness: float,
    x: float,
    y: float,
    usual: float,
    least: float,
    most: float,
) -> tuple[float, float, float, float]:
    """Close to the body, a thinner slice parts them."""
    (top, bottom, left, right), pitch = box, max(int(usual / 4), 2)
    # The nearest few samples may be specks.
    fronts, mask = np.full(12, np.inf), np.empty((bottom - top, right - left), np.uint8)
    for row in range(top, bottom, pitch):
        for column in range(left, right, pitch):
            value, at = depth[row, column], len(fronts) - 1
            if not 0 < value < fronts[at] or (len(limit) and value >= limit[row, column]):
                continue
            if not usual or (column - x) ** 2 + (row - y) ** 2 < (2.5 * usual) ** 2:
                while at and fronts[at - 1] > value:
                    fronts[at], at = fronts[at - 1], at - 1
                fronts[at] = value
    front = fronts[-1]
    for deep in thickness, thickness / 2:
        nearest, farthest = np.float32(max(front - 2 * thickness, 0)), np.float32(front + deep)
        for row in range(top, bottom):
            seen, out = depth[row][left:], mask[row - top]
            for at in range(len(out)):
                out[at] = (np.float32(seen[at]) > nearest) & (np.float32(seen[at]) < farthest)
            if len(limit):
                behind = limit[row][left:]
                for at in range(len(out)):
                    out[at] &= np.float32(seen[at]) < behind[at]
        found = palm_in(mask, x - left, y - top, len(mask) / 2, usual, least, most)
        at_x, at_y, radius = found[0] + left, found[1] + top, found[2]
        if radius > 0 and _stands_out(depth, at_x, at_y, radius, front + deep, front + 2 * deep):
            return at_x, at_y, radius, front
    return np.nan, np.nan, np.nan, np.nan


@inline
def _stands_out(
    depth: np.ndarray, x: float, y: float, radius: float, slice_ends: float, behind: float
) -> bool:
    """Whether depth jumps at half its edge. A slice off a chest or a head just slopes away."""
    jumps, step = 0, max(radius / 14, 1.0)
    for ray in range(_RAYS):
        dx, dy = math.cos(2 * math.pi * ray / _RAYS), math.sin(2 * math.pi * ray / _RAYS)
        out, beyond = 0.8 * radius, 0
        while out < 3 * radius and beyond < 2:
            row, column, out = round(y + out * dy), round(x + out * dx), out + step
            within = 0 <= row < len(depth) and 0 <= column < depth.shape[1]
            value = depth[row, column] if within else behind
            beyond = beyond + 1 if value > slice_ends else beyond * (not value > 0)
            if beyond == 2 or not within:
                jumps, beyond = jumps + (value >= behind), 2
    return 2 * jumps >= _RAYS
