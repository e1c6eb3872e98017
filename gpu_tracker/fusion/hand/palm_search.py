"""The search for one palm: at its predicted position, and at the device's position."""

import math
from collections import deque
from statistics import median
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ...config.sections.fusion import Hand
from ...support.resumable import Resumable
from .colour_cue import ColourCue
from .cues import NOWHERE, Palm, Place, Size, window_around
from .depth_cue import DepthCue

_SMALLEST = 3.0  # radius, in pixels
_SMALLER, _LARGER = 0.6, 1.3  # times the usual radius
_PATIENCE = 3  # frames
_NEARER = 1.02


class PalmMeasurement(NamedTuple):
    colour: Palm
    depth: Palm
    palm: Palm
    """The one nearer to where it was looked for."""
    masks: tuple[np.ndarray | None, ...] = None, None
    """In which the two cues looked for it."""

    @property
    def cues(self) -> int:
        """That agree on it."""
        agreed = math.dist(self.colour[:2], self.depth[:2]) < self.depth.radius
        return 2 if agreed else int(bool(self.palm))


UNSEEN = PalmMeasurement(Palm(), Palm(), Palm())


class PalmSearch(Resumable):
    KEPT = "_colour", "_radii", "_device", "_contested", "_unseen", "_looks"

    def __init__(self, settings: Hand, colour: ColourCue, depth: DepthCue) -> None:
        self._side, self._colour, self._depth = settings.window, colour, depth
        self._radii: deque[float] = deque(maxlen=15)
        self._device, self._contested, self._unseen, self._looks = list(NOWHERE), 0, 0, 0
        self.seconds = [0.0, 0.0]
        """Of the colour and the depth cue, in the last search."""

    def look(
        self, image: np.ndarray, depth: np.ndarray | None, due: Place, device: Place
    ) -> tuple[PalmMeasurement, bool]:
        """The palm, and whether it was found away from its track."""
        self.seconds = [0.0, 0.0]
        stuck, self._device = list(device) == self._device, list(device)
        usual, any_size = median(self._radii or [0.0]), Size(0.0, _SMALLEST, self._side / 3)
        size = _sized(usual) if usual else any_size
        own = self._at(image, depth, due, size) if usual else UNSEEN
        rival, place = UNSEEN, device
        if not own.cues:
            if math.isnan(device[0]) and depth is not None:
                place = self._depth.nearest(depth, size)
            rival = self._at(image, depth, place, size._replace(usual=0.0))
            # It may have come back nearer or farther, or been mistaken from the start.
            assumed = usual or self._colour.known
            if assumed and not rival.cues and self._unseen >= _PATIENCE and not stuck:
                rival = self._at(image, depth, device, any_size, strange=True)
        elif not stuck and math.dist(own.palm[:2], device) > 1.5 * usual:
            rival = self._at(image, depth, device, Size(0.0, _SMALLEST, size.most))
        if usual and math.dist(rival.palm[:2], device) > 3 * max(usual, rival.palm.radius):
            rival = UNSEEN
        afresh = self._overturns(rival, own)
        seen = rival if afresh else own
        self._unseen = 0 if seen.cues else self._unseen + 1
        if seen.cues:
            if afresh and not size.least <= seen.palm.radius <= 0.8 * size.most:
                self._radii.clear()
            self._radii.append(seen.palm.radius)
            if self._looks % 4 == 0 or afresh or not seen.colour:
                self._colour.learn(image, seen.palm[:2], afresh and not seen.colour)
        self._looks += 1
        return seen, afresh and not math.dist(seen.palm[:2], due) < 2.5 * usual

    def _overturns(self, rival: PalmMeasurement, own: PalmMeasurement) -> bool:
        if not own.cues:
            return bool(rival.cues)
        elsewhere = math.dist(rival.palm[:2], own.palm[:2]) > 1.5 * own.palm.radius
        to_device = [math.dist(each.palm[:2], self._device) for each in (rival, own)]
        behind = rival.palm.distance > _NEARER * own.palm.distance
        # A face behind the hand does not replace it. A hand at the device's position does.
        sound = rival.cues == 2 and to_device[0] < rival.palm.radius if behind else True
        contests = elsewhere and sound and to_device[0] < to_device[1] / 2
        self._contested = self._contested + 1 if contests else 0
        return self._contested >= _PATIENCE

    def _at(
        self,
        image: np.ndarray,
        depth: np.ndarray | None,
        due: Place,
        size: Size,
        strange: bool = False,
    ) -> PalmMeasurement:
        if math.isnan(due[0]):
            return UNSEEN
        side = min(self._side, round(5 * size.usual) + 9) if size.usual else self._side
        window = window_around(due, side, image.shape)
        began = perf_counter()
        by_depth = Palm() if depth is None else self._depth.find(depth, window, due, size)
        halfway = perf_counter()
        if strange or not self._colour.known:
            if by_depth:
                self._colour.learn(image, by_depth[:2], afresh=True)
            elif not self._colour.known or self._unseen % 16 == _PATIENCE:
                self._colour.discover(image, window, due, size)
        if by_depth and not size.usual:
            due, size = by_depth[:2], _sized(by_depth.radius)
        by_colour = self._colour.find(image, window, due, size)
        nearer = math.dist(by_colour[:2], due) + by_depth.radius / 2 < math.dist(by_depth[:2], due)
        self.seconds[0] += perf_counter() - halfway
        self.seconds[1] += halfway - began
        masks = self._colour.mask, None if depth is None else self._depth.mask
        return PalmMeasurement(
            by_colour, by_depth, by_colour if nearer or not by_depth else by_depth, masks
        )


def _sized(radius: float) -> Size:
    return Size(radius, _SMALLER * radius, _LARGER * radius)
