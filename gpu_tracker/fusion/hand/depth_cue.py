"""The palm's position from the depth map."""

import math

import numpy as np

from ...compiled import inline, jit
from .bands import Window
from .cues import NOWHERE, Palm, Place, Size, box_of
from .palms import palm_in

_HAND_THICKNESS, _RAYS = 45.0, 16  # mm


class DepthCue:
    """The hand is the nearest surface of the foreground around where it is due."""

    def __init__(self, scale: float, background: np.ndarray | None) -> None:
        self._thickness = _HAND_THICKNESS / scale
        behind = np.empty((0, 0)) if background is None else np.nan_to_num(background)
        # A hole in the background hides nothing.
        self._limit = np.where(behind > 0, behind - 2 * self._thickness, np.inf).astype(np.float32)

    def find(self, depth: np.ndarray, window: Window, due: Place, size: Size) -> Palm:
        self.mask, box = np.empty(depth[window].shape, np.uint8), box_of(window)
        return Palm(*_by_depth(depth, self._limit, box, self.mask, self._thickness, *due, *size))

    def nearest(self, depth: np.ndarray, size: Size) -> Place:
        """In the whole frame."""
        whole = slice(0, len(depth)), slice(0, depth.shape[1])
        return self.find(depth, whole, NOWHERE, size._replace(usual=0.0))[:2]


@jit
def _by_depth(
    depth: np.ndarray,
    limit: np.ndarray,
    box: tuple[int, ...],
    mask: np.ndarray,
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
    fronts = np.full(12, np.inf)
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
            seen, out, busy = depth[row][left:], mask[row - top], np.uint8(0)
            for at in range(len(out)):
                out[at] = (np.float32(seen[at]) > nearest) & (np.float32(seen[at]) < farthest)
                busy |= out[at]
            if busy and len(limit):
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
