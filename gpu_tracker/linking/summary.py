"""What other stages may know of the learned motion, in the input's units."""

import math
from typing import NamedTuple

import numpy as np

from .geometry.vectors import Record


class MotionSummary:
    """It follows the records as they learn."""

    def __init__(self, scene: Record, motion: Record, flow: Record, plan: np.ndarray) -> None:
        self._scene, self._motion, self._flow, self.plan = scene, motion, flow, plan

    @property
    def learned(self) -> int:
        """Links so far."""
        return int(self._motion["links"])

    @property
    def flow(self) -> np.ndarray:
        return self._flow["uniform"] / self._scene["scale"]

    @property
    def local(self) -> bool:
        """Whether the flow differs from place to place."""
        return bool(self._flow["is_local"])

    @property
    def speed(self) -> float:
        return math.hypot(*self.flow.tolist())

    @property
    def sigmas(self) -> np.ndarray:
        return np.sqrt(self._motion["variances"])

    def shape(self) -> np.ndarray:
        """The noise's covariance in x and y, for a variance of one."""
        (xx, xy, yy, _), (x, y, _) = (
            self._motion["precision"].tolist(),
            self._scene["scale"].tolist(),
        )
        return np.array([[yy / x**2, -xy / x / y], [-xy / x / y, xx / y**2]]) / (xx * yy - xy * xy)


class GivenMotion(NamedTuple):
    """The same from a linker that is told its noises."""

    learned: int
    flow: np.ndarray
    velocity_noise: float
    process_noise: float

    @property
    def speed(self) -> float:
        return math.hypot(*self.flow.tolist())

    @property
    def sigmas(self) -> np.ndarray:
        return np.sqrt(np.repeat([self.velocity_noise, self.process_noise], 2))

    def shape(self) -> np.ndarray:
        return np.eye(2)


Motion = MotionSummary | GivenMotion
