"""The Kalman filter of all tracks, and their gates. `compiled/kalman.py` has the model.

State, inputs and forecast have one column a track, so that vectors and warps read whole rows.
"""

from typing import Protocol

import numpy as np

from .device import Device
from .records import record_of

MOTION = record_of(
    ("noise", float, 4),  # wander calm and rough, flight calm and rough
    ("transitions", float, (3, 4, 4)),  # by age, from one mode to the next
    ("flow", float, 3),  # a newborn's velocity
    ("measurement", float),
    ("dimensions", float),
    ("gate", float),  # squared
    ("precision", float, 4),  # xx, xy, yy, zz of the noise's inverse shape, determinant one
    ("extent", float, 3),  # the shape's standard deviation along each axis
)

# Rows of the state.
OFFSET, VELOCITY, PP, PV, VV, BELIEF, STATE_ROWS = 0, 3, 6, 7, 8, 9, 13
# Rows of the inputs. AGE counts a track's steps, up to two. SPREAD is a factor on the
# variance of its wander. A mode whose HEIGHT would be under NEGLIGIBLE is left out.
ORIGIN, FLOW, ELAPSED, AGE, FARTHEST, SPREAD, NEGLIGIBLE, INPUT_ROWS = 0, 3, 6, 7, 8, 9, 10, 11
# Rows of the forecast, after its ORIGIN.
WANDER, FLIGHT, VARIANCE, HEIGHT, REACH, FORECAST_ROWS = 3, 6, 9, 13, 17, 18

# The gate's hashed grid.
ROW_STEP, LAYER_STEP = 2654435761, 805459861 << 20  # of a key: large primes spread the cells
FARTHEST_CELL = 1e9  # so that a cell's number fits 32 bits


class KalmanOperations(Protocol):
    def kalman_predict(
        self, state: Device, inputs: Device, count: int, model: np.ndarray, forecast: Device
    ) -> None:
        """Write where each of `count` tracks may be. `model` is one `MOTION`.

        `inputs` hold each track's last detection, the flow at its place, the time since, its age,
        its longest move, how unsure that flow is, and the lowest density that matters.
        """

    def gate_pairs(
        self,
        forecast: Device,
        count: int,
        points: Device,
        model: np.ndarray,
        cell: float,
        max_pairs: int,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Negative log densities of the points inside each track's gate, as a CSR matrix.

        Returns row starts, columns (in no fixed order) and costs. Raises `OverflowError` when
        there are more than `max_pairs`.
        """

    def kalman_update(
        self,
        state: Device,
        inputs: Device,
        forecast: Device,
        sources: np.ndarray,
        points: Device,
        model: np.ndarray,
        out: Device,
    ) -> np.ndarray:
        """Write track `sources[i]`, updated with point i, to column i of `out`.

        A source of -1 starts a track, and those past the last point coast. Gives (n, 3) velocities.
        """
