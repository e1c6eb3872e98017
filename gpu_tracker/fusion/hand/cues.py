"""What the colour and depth cues share: a palm, looked for inside one small window.

A window has a few thousand pixels, so both run on the host for both back ends.
"""

import math
from typing import NamedTuple

import numpy as np

Window = tuple[slice, slice]
Pictures = dict[str, np.ndarray]
Place = tuple[float, float]
NOWHERE = math.nan, math.nan


class Cue(NamedTuple):
    """What one source said of one hand in one frame."""

    x: float
    y: float
    seconds: float
    """That it took."""
    pictures: Pictures
    """Of the searched window, by the name of each step. A device's cue has none."""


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


def box_of(window: Window) -> tuple[int, int, int, int]:
    return window[0].start, window[0].stop, window[1].start, window[1].stop
