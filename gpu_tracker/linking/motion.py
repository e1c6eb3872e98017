"""The motion model, learned from the links made so far.

A particle *wanders*, stepping from its last detection by the common flow plus noise, or it
*flies* at its own velocity. It does either *calmly* or *roughly*, which covers collisions and
mixed populations. Expectation-maximisation over recent steps gives the four modes' noises and
shares. It reads raw differences of positions, so the filter's own errors do not feed back.
"""

import math

import numpy as np

from ..compiled import inline, jit
from ..resumable import Resumable, State
from .cold_start import Shift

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
_RARE = 0.004  # no mode's share falls under this, so that none is lost for good
_ROUGHER = 2.5  # least ratio of rough to calm standard deviations
_LONGEST_AXIS = 4.0  # the shape's largest ratio of axes


class MotionModel(Resumable):
    KEPT = "record", "_steps", "learned", "_start", "_variances", "_shares", "_error_share"

    def __init__(self, dimensions: int, gate: float, max_step: float, start: Shift) -> None:
        self.record = np.zeros(1, MOTION)
        self._fields = fields = self.record[0]
        fields["dimensions"], fields["gate"], fields["max_step"] = dimensions, gate**2, max_step
        fields["persistence"], fields["flow"] = 0.9, start.velocity
        fields["precision"], fields["extent"] = (1, 0, 1, 1), 1
        self._dimensions = dimensions
        self._steps = np.zeros((_MEMORY, 3, 3))  # each with the two steps before it, or NaN
        self.learned = 0
        self._start = start
        self._variances = start.sigma**2 * np.array([1.0, _ROUGHER**2, 1.0, _ROUGHER**2])
        self._shares = np.array([0.7, 0.3, 0.7, 0.3, 0.5])  # within each pair, then of flight
        self._error_share = 0.5

    def restore(self, state: State) -> None:
        super().restore(state)
        self._fields = self.record[0]

    @property
    def flow(self) -> np.ndarray:
        return self._fields["flow"]

    @property
    def speed(self) -> float:
        return math.hypot(*self.flow)

    @property
    def sigmas(self) -> np.ndarray:
        return np.sqrt(self._variances)

    @property
    def flowing(self) -> bool:
        """Whether the particles share a direction, as on a belt."""
        return self.speed**2 > 4 * self._variances[0]

    def shape(self) -> np.ndarray:
        """The noise's covariance in x and y, for a variance of one."""
        xx, xy, yy, _ = self._fields["precision"]
        return np.array([[yy, -xy], [-xy, xx]]) / (xx * yy - xy * xy)

    def remember(self, steps: np.ndarray) -> None:
        """Take in (n, 3, 3) steps a frame: the newest, the one before and the one before that."""
        slots = np.arange(self.learned, self.learned + len(steps)) % _MEMORY
        self._steps[slots] = steps
        self.learned += len(steps)

    def fit(self, spacing: float, process: float | None = None, error: float | None = None) -> None:
        """`process` and `error` fix the calm flight's two noises."""
        fields, steps = self._fields, self._steps[: self.learned]
        floors = self._surprise(spacing) ** 2 * np.array([1e-4, 1.0, 1e-4, 1.0])
        self._variances = np.maximum(self._variances, floors)
        young = self.learned <= _MEMORY
        if young and len(steps):
            self._restart(steps, floors)
        for _ in range(0 if len(steps) == 0 else 8 if young else 1):
            self._iterate(steps, floors)

        calm, rough = self._variances[2:]
        # A second difference has variance 6 r + 2 q / 3, for measurement noise r and process q.
        error = error or self._error_share * calm / 6
        calm = 6 * error + process / 1.5 if process else max(calm, 6.6 * error)
        rough = max(rough, _ROUGHER**2 * calm)
        fields["measurement"] = error
        fields["noise"] = *self._variances[:2], 1.5 * (calm - 6 * error), 1.5 * (rough - 6 * error)
        flight = self._shares[4]
        fields["share"] = self._shares[:4] * (1 - flight, 1 - flight, flight, flight)

    def _surprise(self, spacing: float) -> float:
        """The least standard deviation of the rough modes, however tame the steps so far."""
        usual = min(0.1 * spacing, max(3 * self.sigmas[0], 0.15 * self.speed, 0.02 * spacing))
        max_step = self._fields["max_step"]
        if math.isinf(max_step):
            return usual
        return max((max_step - self.speed) / 3, min(usual, max_step / 3))

    def _restart(self, steps: np.ndarray, floors: np.ndarray) -> None:
        """Early links are few and may be wrong, so no early fit is trusted as a starting point."""
        turns = np.square(steps[:, 0] - steps[:, 1]).sum(axis=1) / self._dimensions
        turns = np.sort(turns[turns >= 0])
        if len(turns):
            low, high = turns[len(turns) // 4] * 2, turns[-1 - len(turns) // 10]
            self._variances[2:] = np.maximum([low, max(high, _ROUGHER**2 * low)], floors[2:])
        self._shares[2:] = 0.7, 0.3, 0.5

    def _iterate(self, steps: np.ndarray, floors: np.ndarray) -> None:
        fields, dimensions = self._fields, self._dimensions
        weights, squares, pull, scatter, lagged = _expect(
            steps, fields["flow"], fields["precision"], self._variances, self._shares, dimensions
        )
        # Each estimate leans on a prior worth a few steps, which matters only at the start.
        prior = self._variances.copy() if self.learned > 50 else self._start.sigma**2
        variances = (squares / dimensions + prior) / (weights[:4] + 1)
        variances = np.maximum(variances, floors)
        variances[1::2] = np.maximum(variances[1::2], _ROUGHER**2 * variances[::2])
        self._variances = variances
        parts = np.array([weights[0], weights[2], weights[2] + weights[3]])
        wholes = np.array([weights[0] + weights[1], weights[2] + weights[3], weights[4]])
        wander, flight, flying = np.clip((parts + 1) / (wholes + 2), _RARE, 1 - _RARE)
        self._shares = np.array([wander, 1 - wander, flight, 1 - flight, flying])

        mean, mean_variance = fields["flow"] + pull[:3] / pull[3], 1 / pull[3]
        significance = mean @ mean / (dimensions * mean_variance)
        fields["flow"] = mean * (1 - 2 / max(significance, 2))
        # Measurement noise makes successive turns undo each other: their correlation is -2/3,
        # against +1/4 for random acceleration.
        correlation = lagged[0] / max(lagged[1], 1e-300) if lagged[2] > 20 else -0.2
        self._error_share = min(max((0.25 - correlation) * 12 / 11, 0.02), 0.9)
        self._reshape(scatter)

    def _reshape(self, scatter: np.ndarray) -> None:
        xx, xy, yy, zz, count = scatter.tolist()
        flat = self._dimensions == 2
        round_part = (xx + yy + zz) / self._dimensions * (20 / (count + 1) + _LONGEST_AXIS**-2)
        if round_part <= 0:
            return
        xx, yy, zz = xx + round_part, yy + round_part, zz + round_part
        area = xx * yy - xy * xy
        scale = math.sqrt(area) if flat else (area * zz) ** (1 / 3)
        zz = scale if flat else zz
        self._fields["precision"] = (
            yy * scale / area,
            -xy * scale / area,
            xx * scale / area,
            scale / zz,
        )
        self._fields["extent"] = np.sqrt(np.array([xx, yy, zz]) / scale)


@inline
def _product(precision: np.ndarray, left: np.ndarray, right: np.ndarray) -> float:
    crossed = left[0] * right[1] + left[1] * right[0]
    flat = precision[0] * left[0] * right[0] + precision[2] * left[1] * right[1]
    return flat + precision[1] * crossed + precision[3] * left[2] * right[2]


@jit
def _expect(
    steps: np.ndarray,
    flow: np.ndarray,
    precision: np.ndarray,
    variances: np.ndarray,
    shares: np.ndarray,
    dimensions: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Sums over the steps, each weighted by how likely each mode is to have made it.

    The wander modes describe all steps, since they must also predict a newborn's first one. The
    flight modes describe only the steps that they explain better.
    """
    weights, squares, pull = np.zeros(5), np.zeros(4), np.zeros(4)
    scatter, lagged = np.zeros(5), np.zeros(3)
    heights, density = np.empty(4), np.empty(4)
    stray, turn, earlier_turn = np.empty(3), np.empty(3), np.empty(3)
    for mode in range(4):
        heights[mode] = shares[mode] * (variances[0] / variances[mode]) ** (dimensions / 2)
    for step in range(len(steps)):
        for axis in range(3):
            stray[axis] = steps[step, 0, axis] - flow[axis]
            turn[axis] = steps[step, 0, axis] - steps[step, 1, axis]
            earlier_turn[axis] = steps[step, 1, axis] - steps[step, 2, axis]
        strayed, turned = _product(precision, stray, stray), _product(precision, turn, turn)
        for mode in range(4):
            exponent = 0.5 * (strayed if mode < 2 else turned) / variances[mode]
            tail = 1e-30 if mode % 2 else 0.0
            density[mode] = heights[mode] * (math.exp(-exponent) + tail) if exponent >= 0 else 0.0

        wandering, stiffness = density[0] + density[1], 0.0
        for mode in range(2):
            weight = density[mode] / wandering
            weights[mode] += weight
            squares[mode] += weight * strayed
            stiffness += weight / variances[mode]
        for axis in range(3):
            pull[axis] += stiffness * stray[axis]
        pull[3] += stiffness
        if math.isnan(turned):
            continue

        total = (1 - shares[4]) * wandering + shares[4] * (density[2] + density[3])
        weights[4] += 1
        for mode in range(2, 4):
            weights[mode] += shares[4] * density[mode] / total
            squares[mode] += shares[4] * density[mode] / total * turned
        calm_flight = shares[4] * density[2] / total
        for mode in (0, 2):
            calm = calm_flight if mode else (1 - shares[4]) * density[0] / total
            residual, weight = turn if mode else stray, calm / variances[mode]
            scatter[0] += weight * residual[0] ** 2
            scatter[1] += weight * residual[0] * residual[1]
            scatter[2] += weight * residual[1] ** 2
            scatter[3] += weight * residual[2] ** 2
            scatter[4] += calm
        turned_before = _product(precision, earlier_turn, earlier_turn)
        if turned_before < 16 * variances[2]:
            lagged[0] += calm_flight * _product(precision, turn, earlier_turn)
            lagged[1] += calm_flight * (turned + turned_before) / 2
            lagged[2] += calm_flight
    return weights, squares, pull, scatter, lagged
