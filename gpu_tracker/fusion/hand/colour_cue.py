"""The palm's position from its colour."""

import math
from typing import Any

import numpy as np

from ...compiled import inline, jit
from ...compiled.robust import middle
from ...support.resumable import Resumable
from .bands import Window
from .cues import Palm, Place, Size, box_of, window_around
from .palms import palm_in

_SHADED, _FLAT = (0.5, 1.5), (0.92, 1.08)  # brightness, over the palm's middle's
_AROUND = np.array(sorted(8.0 * np.indices((11, 11)).reshape(2, -1).T - 40, key=np.linalg.norm))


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
        _learn(frame, box_of(window_around(palm, 5, frame.shape)), self._skin, afresh)

    def discover(self, frame: np.ndarray, window: Window, device: Place, size: Size) -> None:
        """With no depth to go by: the nearest hand-sized patch of a warm colour, or else of any.

        The device itself may be pointing at the body.
        """
        places, behind = device + _AROUND, self._behind(frame)
        ranks = _rank_patches(frame, behind, box_of(window), places)
        for place in places[np.argsort(ranks, kind="stable")[: np.sum(ranks < 2)]]:
            self.learn(frame, place, afresh=True)
            palm = self.find(frame, window, place, size)
            if math.dist(palm[:2], place) < max(palm.radius / 2, 7):
                self.learn(frame, palm[:2], afresh=True)
                return
        self._skin[:] = 0

    def find(self, frame: np.ndarray, window: Window, due: Place, size: Size) -> Palm:
        self.mask = np.zeros(frame[window].shape[:2], np.uint8)
        if not self.known:
            return Palm()
        images = frame, self._behind(frame)
        return Palm(*_by_colour(*images, box_of(window), self.mask, self._skin, *due, *size))

    def _behind(self, frame: np.ndarray) -> np.ndarray:
        return frame[:0] if self._background is None else self._background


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
    mask: np.ndarray,
    skin: np.ndarray,
    x: float,
    y: float,
    usual: float,
    least: float,
    most: float,
) -> tuple[float, float, float]:
    """Where shading would join it to a face, only the palm's own brightness can part them."""
    (top, bottom, left, _), noise = box, np.float32(skin[3])
    for light, slack in (_SHADED, 0.0), (_FLAT, 2 * noise):
        shades = _shades_of(skin, light, slack)
        for row in range(top, bottom):
            seen, out = frame[row].reshape(-1)[3 * left :], mask[row - top]
            busy = np.uint8(0)
            for at in range(len(out)):
                out[at] = _is_among(shades, seen, 3 * at)
                busy |= out[at]
            if busy and len(background):
                behind = background[row].reshape(-1)[3 * left :]
                for at in range(len(out)):
                    out[at] &= _has_changed(seen, behind, 3 * at, noise)
        found = palm_in(mask, x - left, y - top, 20.0, usual, least, most)
        at_x, at_y, radius = found[0] + left, found[1] + top, found[2]
        # The brightest part of a face would pass too.
        if radius > 0 and (not slack or math.hypot(at_x - x, at_y - y) < radius):
            return at_x, at_y, radius
    return np.nan, np.nan, np.nan


@jit
def _rank_patches(
    frame: np.ndarray, background: np.ndarray, box: tuple[int, ...], places: np.ndarray
) -> np.ndarray:
    """0 on a warm patch that may be a palm, 1 on another colour, and 2 where none can be.

    A search of the window for each place's colour would cost hundreds of steps.
    """
    (top, bottom, left, right), (height, width, _) = box, frame.shape
    ranks, skin = np.full(len(places), 2), np.zeros(4)
    seen, behind = frame.reshape(-1), background.reshape(-1)
    for place in range(len(places)):
        x = max(min(round(places[place, 0]), width - 3), 2)
        y = max(min(round(places[place, 1]), height - 3), 2)
        _learn(frame, (y - 2, min(y + 3, height), x - 2, min(x + 3, width)), skin, True)
        shades, noise = _shades_of(skin, _FLAT, 2 * skin[3]), np.float32(skin[3])
        for dx, dy in (2, 0), (0, 2), (2, 2), (2, -2):
            ends = inside = 0
            for sign in -1, 1:
                column, row, strangers = x, y, 0
                while strangers < 2 and top <= row < bottom and left <= column < right:
                    at = 3 * (row * width + column)
                    own = _is_among(shades, seen, at)
                    own = own and (len(behind) == 0 or _has_changed(seen, behind, at, noise))
                    strangers, inside = 0 if own else strangers + 1, inside + own
                    column, row = column + sign * dx, row + sign * dy
                ends += strangers == 2
            if ends == 2 and inside > 2:
                ranks[place] = not 2.5 * skin[1] > skin[0] > 1.08 * skin[1] > 1.08 * skin[2]
                break
    return ranks


@inline
def _shades_of(skin: np.ndarray, light: tuple[float, float], slack: float) -> tuple[Any, ...]:
    """Its hue, its noise, and the darkest and brightest that it may be."""
    norm = math.sqrt(skin[0] ** 2 + skin[1] ** 2 + skin[2] ** 2)
    hue = np.float32(skin[0] / norm), np.float32(skin[1] / norm), np.float32(skin[2] / norm)
    darkest, brightest = np.float32(light[0] * norm - slack), np.float32(light[1] * norm + slack)
    return hue, np.float32(skin[3]), darkest, brightest


@inline
def _is_among(shades: tuple[Any, ...], seen: np.ndarray, at: int) -> Any:
    (red, green, blue), noise, darkest, brightest = shades
    r, g = np.float32(seen[np.uint64(at)]), np.float32(seen[np.uint64(at + 1)])
    b = np.float32(seen[np.uint64(at + 2)])
    light = r * red + g * green + b * blue
    allowed = np.float32(2.2) * noise + np.float32(0.04) * light
    alike = r * r + g * g + b * b - light * light < allowed * allowed
    return alike & (light > darkest) & (light < brightest)


@inline
def _has_changed(seen: np.ndarray, behind: np.ndarray, at: int, noise: np.float32) -> Any:
    moved = _change(seen, behind, at) + _change(seen, behind, at + 1)
    return moved + _change(seen, behind, at + 2) > np.float32(6) * noise


@inline
def _change(seen: np.ndarray, behind: np.ndarray, at: int) -> np.float32:
    return abs(np.float32(seen[np.uint64(at)]) - np.float32(behind[np.uint64(at)]))
