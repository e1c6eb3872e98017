"""The textbook's Kalman filter at constant velocity, with a full covariance for each track.

A state is x, y, z and three numbers of velocity: its components, or where it is `polar` the speed,
the angle and vz. In the plane z and vz stay zero and have no variance.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .device import Device

STATE = 6
MEAN = STATE  # the row of a filter that holds its state. Those before it hold the covariance.
RADII, PRECISION, PER_ELLIPSE = 3, 6, 15  # a gate's row, after its middle
SLACK = 1 + 1e-9  # of its radii, so that rounding loses no point on its rim


class PlainPlan(NamedTuple):
    elapsed: float
    process_noise: float
    """The variance of an acceleration that is constant within each frame."""
    measurement_noise: float
    gate: float
    """Squared."""
    dimensions: int
    polar: bool


class PlainKalmanOperations(Protocol):
    """`filters` are (n, STATE + 1, STATE) doubles, and `plan` is a packed `PlainPlan`."""

    def plain_predict(self, filters: Device, plan: np.ndarray) -> None:
        """Move them on, in place. A polar state is linearised at its mean."""

    def plain_gate(
        self, filters: Device, points: Device, plan: np.ndarray, max_pairs: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The points inside each gate, as a CSR matrix of squared Mahalanobis distances.

        `points` are (n, 3). Gives the row starts, the columns, the squares, and the
        determinant of each innovation's covariance. Over `max_pairs` it raises `OverflowError`.
        """

    def gate_points(
        self, means: Device, spreads: Device, points: Device, gate: float, max_pairs: int
    ) -> tuple[Device, Device, Device, int]:
        """As `plain_gate`, for any covariances in up to three dimensions. Columns rise in a row.

        The last result is the first row, of the means and then the points, that has no pairs
        because it is not finite or not positive definite. It is -1 if there is none.
        """

    def plain_update(
        self,
        filters: Device,
        points: Device,
        starts: np.ndarray,
        columns: np.ndarray,
        chances: np.ndarray,
        plan: np.ndarray,
    ) -> None:
        """The update of probabilistic data association (Bar-Shalom and Tse, 1975), in place.

        `chances` say, as a CSR matrix, that a point is a filter's own. With one chance of 1 this is
        Kalman's update, and with none the prediction stays.
        """
