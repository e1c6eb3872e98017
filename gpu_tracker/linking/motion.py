"""The motion model, learned from the links made so far.

A particle *wanders*, stepping from its last detection by the common flow plus noise, or it
*flies* at its own velocity. It does either *calmly* or *roughly*, which covers collisions and
mixed populations. Expectation-maximisation over recent steps gives the four modes' noises and
shares. It reads raw differences of positions, so the filter's own errors do not feed back.
"""

import math

import numpy as np

from ..support.compiled import jit_no_alloc
from ..support.resumable import Resumable
from .mixture import ROUGHER, fitted
from .votes import Shift

# The back ends read this record by name, and CUDA takes it as a struct in this order.
MOTION = np.dtype(
    [
        ("flow", float, 3),
        ("noise", float, 4),  # wander calm and rough, flight calm and rough
        ("share", float, 4),
        ("measurement", float),
        ("persistence", float),  # how much of a track's belief that it flies lasts a frame
        ("dimensions", float),
        ("gate", float),  # squared
        ("max_step", float),
        ("precision", float, 4),  # xx, xy, yy, zz of the noise's inverse shape, determinant one
        ("extent", float, 3),  # the shape's standard deviation along each axis
    ]
)

_MEMORY = 1024  # steps


class MotionModel(Resumable):
    KEPT = "record", "_steps", "learned", "_start", "_variances", "_shares", "_error_share"

    def __init__(self, dimensions: int, gate: float, max_step: float, start: Shift) -> None:
        self.record = np.zeros(1, MOTION)
        fields = self.record[0]
        fields["dimensions"], fields["gate"], fields["max_step"] = dimensions, gate**2, max_step
        fields["persistence"], fields["flow"] = 0.9, start.velocity
        fields["precision"], fields["extent"] = (1, 0, 1, 1), 1
        self._dimensions, self._max_step = dimensions, max_step
        self._steps = np.zeros((9, _MEMORY))  # each over the two steps before it, or NaN
        self.learned = 0
        self._start = start
        self._variances = start.sigma**2 * np.array([1.0, ROUGHER**2, 1.0, ROUGHER**2])
        self._shares = np.array([0.7, 0.3, 0.7, 0.3, 0.5])  # within each pair, then of flight
        self._error_share = 0.5

    @property
    def flow(self) -> np.ndarray:
        return self.record["flow"][0]

    @property
    def speed(self) -> float:
        return math.hypot(*self.flow.tolist())

    @property
    def sigmas(self) -> np.ndarray:
        return np.sqrt(self._variances)

    @property
    def flowing(self) -> bool:
        """Whether the particles share a direction, as on a belt."""
        return self.speed**2 > 4 * self._variances[0]

    def shape(self) -> np.ndarray:
        """The noise's covariance in x and y, for a variance of one."""
        xx, xy, yy, _ = self.record["precision"][0]
        return np.array([[yy, -xy], [-xy, xx]]) / (xx * yy - xy * xy)

    def remember(self, steps: np.ndarray) -> None:
        """Take in (n, 3, 3) steps a frame: the newest, the one before and the one before that."""
        _remember(self._steps, steps, self.learned)
        self.learned += len(steps)

    def fit(self, spacing: float, process: float | None = None, error: float | None = None) -> None:
        """`process` and `error` fix the calm flight's two noises."""
        count, young = min(self.learned, _MEMORY), self.learned <= _MEMORY
        floor = self._surprise(spacing) ** 2
        if young and count:
            self._restart(self._steps[:, :count], floor)
        rounds = 0 if count == 0 else 8 if young else 1
        # Each estimate leans on a prior worth a few steps, which matters only at the start.
        prior = 0.0 if self.learned > 50 else self._start.sigma**2
        estimates = self.record, self._variances, self._shares
        self._error_share = fitted(
            self._steps, count, rounds, floor, prior, self._error_share, *estimates
        )
        _publish(*estimates, process or 0.0, error or self._error_share * self._variances[2] / 6)

    def _surprise(self, spacing: float) -> float:
        """The least standard deviation of the rough modes, however tame the steps so far."""
        speed, max_step = self.speed, self._max_step
        calm = math.sqrt(self._variances[0])
        usual = min(0.1 * spacing, max(3 * calm, 0.15 * speed, 0.02 * spacing))
        if math.isinf(max_step):
            return usual
        return max((max_step - speed) / 3, min(usual, max_step / 3))

    def _restart(self, steps: np.ndarray, floor: float) -> None:
        """Early links are few and may be wrong, so no early fit is trusted as a starting point."""
        turns = np.square(steps[:3] - steps[3:6]).sum(axis=0) / self._dimensions
        turns = np.sort(turns[turns >= 0])
        if len(turns):
            low, high = turns[len(turns) // 4] * 2, turns[-1 - len(turns) // 10]
            self._variances[2:] = low, max(high, ROUGHER**2 * low)
        self._shares[2:] = 0.7, 0.3, 0.5


@jit_no_alloc
def _remember(memory: np.ndarray, steps: np.ndarray, learned: int) -> None:
    for step in range(len(steps)):
        for row in range(9):
            memory[row, (learned + step) % _MEMORY] = steps[step, row // 3, row % 3]


@jit_no_alloc
def _publish(
    record: np.ndarray, variances: np.ndarray, shares: np.ndarray, process: float, error: float
) -> None:
    # A second difference has variance 6 r + 2 q / 3, for measurement noise r and process q.
    calm = 6 * error + process / 1.5 if process else max(variances[2], 6.6 * error)
    rough, motion = max(variances[3], ROUGHER**2 * calm), record[0]
    motion["measurement"], noise = error, motion["noise"]
    noise[0], noise[1] = variances[0], variances[1]
    noise[2], noise[3] = 1.5 * (calm - 6 * error), 1.5 * (rough - 6 * error)
    for mode in range(4):
        motion["share"][mode] = shares[mode] * (1 - shares[4] if mode < 2 else shares[4])
