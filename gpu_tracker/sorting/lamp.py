"""The factors that bring a frame's grey levels back to the light at the start."""

import numpy as np

from ..config import Settings
from ..detection.detections import Detections
from ..support.resumable import Resumable

_STEADY = 0.01  # a smaller change is left alone, as the measurement is no better
_DIM = 2.0  # thresholds: a darker background shows the sensor's black level, and not the lamp


class Lamp(Resumable):
    KEPT = "start", "share"

    def __init__(self) -> None:
        self.start: list[float] = []
        """The belt's levels in the first frame that could be trusted."""
        self.share = 1.0
        """Of that light, or of the light in which the classifier was taught."""

    def gains(self, seen: Detections, settings: Settings) -> np.ndarray:
        """For intensity, red, green and blue."""
        gains = [1.0] * 4
        levels = [] if seen.pictures is None else seen.pictures.light.tolist()
        if levels and min(levels) > 0 and levels[0] > _DIM * seen.threshold:
            if seen.ready and not self.start:
                self.start = levels
            wanted = settings.classifier.light or self.start
            for at, (then, now) in enumerate(zip(wanted, levels, strict=False)):
                gains[at] = then / now if abs(then / now - 1) > _STEADY else 1.0
            self.share = 1 / gains[0]
        return np.array(gains if settings.sorter.follow_light else [1.0] * 4)
