"""DBSCAN on a hashed grid."""

from typing import Protocol

import numpy as np

from .device import Device

NONE = 2**31 - 1  # no point
FLAT_SIDE, SOLID_SIDE = 0.66, 0.54  # of a cell, in eps: over a half, and its diagonal under one
PRECISE = 2.0**46  # cells; farther out only equal coordinates are neighbours


class ClusteringOperations(Protocol):
    def dbscan(self, points: Device, offsets: np.ndarray, eps: float, min_samples: int) -> Device:
        """scikit-learn's labels for each cloud between two `offsets`, of float64 points.

        Raises `FloatingPointError` with the first row that is not finite.
        """
