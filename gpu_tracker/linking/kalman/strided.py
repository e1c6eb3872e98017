"""The Kalman linker for a table whose frames lie `period` frame numbers apart."""

from dataclasses import replace

from ...backend import Backend
from ...config import Settings
from ...detection.detections import Detections
from ..base import Links
from .linker import KalmanLinker
from .model import Learned


class StridedLinker(KalmanLinker):
    """The model takes one step for its unit of time. Settings and velocities stay per frame."""

    VERSION = 1000 + KalmanLinker.VERSION

    def __init__(
        self,
        settings: Settings,
        backend: Backend,
        dimensions: int,
        learned: Learned | None,
        period: int,
    ) -> None:
        link, self._period = settings.link, period
        per_step = {
            "max_step": link.max_step and link.max_step * period,
            "process_noise": link.process_noise and link.process_noise * period**3,
        }
        super().__init__(settings.changed({"link": per_step}), backend, dimensions, learned)

    def step(self, seen: Detections) -> Links:
        links = super().step(replace(seen, time=seen.time / self._period))
        for speeds in (
            links.velocity,
            links.steps,
            None if links.repairs is None else links.repairs["step"],
        ):
            if speeds is not None:
                speeds /= self._period
        return links
