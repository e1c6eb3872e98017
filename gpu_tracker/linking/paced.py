"""The Kalman linker for a table whose frames lie `period` frame numbers apart."""

from dataclasses import replace

from ..backend import Backend
from ..config import Settings
from ..detection.detections import Detections
from .base import Links
from .kalman import KalmanLinker


class PacedLinker(KalmanLinker):
    """The model takes one step for its unit of time. Settings and velocities stay per frame."""

    VERSION = 1000 + KalmanLinker.VERSION

    def __init__(self, settings: Settings, backend: Backend, dimensions: int, period: int) -> None:
        link, self._period = settings.link, period
        per_step = {
            "max_step": link.max_step and link.max_step * period,
            "process_noise": link.process_noise and link.process_noise * period**3,
        }
        super().__init__(settings.changed({"link": per_step}), backend, dimensions)

    def step(self, seen: Detections) -> Links:
        links = super().step(replace(seen, time=seen.time / self._period))
        links.velocity[:3] /= self._period
        if links.mends is not None:
            links.mends["velocity"] /= self._period
        return links
