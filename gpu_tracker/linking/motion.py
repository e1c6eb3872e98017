"""The noises of the four modes of motion, learned from the links made so far.

A particle *wanders*, stepping from its last detection by the flow plus noise, or it *flies* at its
own velocity. It does either *calmly* or *roughly*. Expectation-maximisation over pairs of
successive steps gives the four noises, their shape, and the chances of going from one mode to the
next. So it tells a collision, which passes, from a population, which lasts. It reads raw
differences of positions, so the filter's own errors do not feed back.
"""

import math

import numpy as np

from ..compiled import inline, jit, jit_no_alloc
from ..compiled.robust import ranked
from .flow import flowing
from .model import EXAMPLES
from .vectors import Record, Vector, plus, put, put_row, root, row, squared, vector

_ROUGHER = 6.25  # least ratio of a rough variance to its calm one
_RARE = 0.002  # no chance falls under this, so that no mode is lost for good
_LONGEST_AXIS, _LONGEST_ON_A_BELT = 20.0, 4.0  # the shape's largest ratio of axes
_NEGLIGIBLE = 3e-4  # of the points' own density
# Columns of an example: a step less the flow and less the step before, the same of the step
# before, and the track's age.
_STRAY, _TURN, _EARLIER, _AGE = 0, 3, 6, 12
# Rows of the sums over the examples.
_WEIGHT, _SQUARE, _SCATTER, _LAGGED, _SHARE = range(5)


class MotionModel:
    """What other stages may know of the motion, in the input's units."""

    def __init__(self, model: np.ndarray, record: np.ndarray) -> None:
        self._model, self.record = model, record

    @property
    def learned(self) -> int:
        """Links so far."""
        return int(self._model["links"][0])

    @property
    def flow(self) -> np.ndarray:
        return self._model["flow"][0] / self._model["scale"][0]

    @property
    def local(self) -> bool:
        """Whether the flow differs from place to place."""
        return bool(self._model["local"][0])

    @property
    def speed(self) -> float:
        return math.hypot(*self.flow.tolist())

    @property
    def sigmas(self) -> np.ndarray:
        return np.sqrt(self._model["variances"][0])

    def shape(self) -> np.ndarray:
        """The noise's covariance in x and y, for a variance of one."""
        (xx, xy, yy, _), (x, y, _) = (
            self._model[name][0].tolist() for name in ("precision", "scale")
        )
        return np.array([[yy / x**2, -xy / x / y], [-xy / x / y, xx / y**2]]) / (xx * yy - xy * xy)


@jit_no_alloc
def start_motion(model: Record, variance: float) -> None:
    """Forget the examples, and expect a step to miss the flow by about this much."""
    model.learned, model.fitted, model.error_share = 0, 0, 0.5
    for mode in range(4):
        model.variances[mode] = variance * (_ROUGHER if mode % 2 else 1.0)
        model.shares[mode] = _prior(1, mode)
        for age in range(3):
            for was in range(4):
                model.transitions[age, was, mode] = _prior(age, mode)
    model.precision[0], model.precision[1], model.precision[2], model.precision[3] = 1, 0, 1, 1
    put(model.extent, (1.0, 1.0, 1.0))
    put(model.acceleration, (0.0, 0.0, 0.0))
    _bound(model)


@inline
def _prior(age: int, mode: int) -> float:
    return (0.2 if mode % 2 else 0.8) * (0.5 if age else 1.0 if mode < 2 else 0.0)


@inline
def remember(model: Record, track: Record, age: int, stray: Vector, turn: Vector) -> None:
    """An unbroken step of a track that still holds the step before."""
    at = model.learned % EXAMPLES
    put_row(model.examples, at, stray, _STRAY)
    put_row(model.examples, at, turn, _TURN)
    put_row(model.examples, at, vector(track.stray), _EARLIER + _STRAY)
    put_row(model.examples, at, vector(track.turn), _EARLIER + _TURN)
    model.examples[at, _AGE] = age
    model.learned += 1


@inline
def examples_wanted(model: Record) -> int:
    """In a frame. A settled model needs few."""
    if model.learned < EXAMPLES or model.fit < 0.8 * model.usual_fit:
        return EXAMPLES // 2
    return min(max(model.count // 16, 8), EXAMPLES // 8)


@jit
def refit(model: Record) -> None:
    """Once enough new examples have come. Early fits are not trusted as a starting point."""
    young, fresh = model.fitted < EXAMPLES, model.learned - model.fitted
    if fresh <= (model.fitted // 5 if young else EXAMPLES // 10):
        return
    count, sums, moves = min(model.learned, EXAMPLES), np.empty((5, 4)), np.empty((3, 4, 4))
    likelihoods = np.empty((2, 4))
    if young or 4 * fresh > EXAMPLES:
        _from_quantiles(model, np.empty(count))
    for _ in range(8 if young else 4 if 4 * fresh > EXAMPLES else 1):
        _expect(model, count, sums, moves, likelihoods)
        _maximise(model, sums, moves)
        _reshape(model, sums)
    model.fitted = model.learned


@jit
def _from_quantiles(model: Record, squares: np.ndarray) -> None:
    for calm in range(0, 4, 2):
        count = 0
        for at in range(len(squares)):
            squares[count] = _length(model, _residual(model, at, _TURN if calm else _STRAY))
            count += calm == 0 or model.examples[at, _AGE] > 0
        if count > 4:
            usual = ranked(squares[:count], 2 * count // 5) / (
                1.02 if model.dimensions == 2 else 1.87
            )
            model.variances[calm] = usual
            model.variances[calm + 1] = ranked(squares[:count], count * 19 // 20) / 4
    _bound(model)


@inline
def _residual(model: Record, at: int, first: int) -> Vector:
    x, y, z = row(model.examples, at, first)
    return np.float64(x), np.float64(y), np.float64(z)


@inline
def _product(model: Record, left: Vector, right: Vector) -> float:
    shape = model.precision
    flat = left[0] * right[0] * shape[0] + left[1] * right[1] * shape[2]
    return (
        flat + (left[0] * right[1] + left[1] * right[0]) * shape[1] + left[2] * right[2] * shape[3]
    )


@inline
def _length(model: Record, residual: Vector) -> float:
    return _product(model, residual, residual)


@jit_no_alloc
def _likelihoods(model: Record, at: int, first: int, age: int, out: np.ndarray, line: int) -> float:
    """Of a step in each mode, but for a common factor. Gives that of an outlier."""
    stray = _length(model, _residual(model, at, first + _STRAY))
    turn = _length(model, _residual(model, at, first + _TURN))
    for mode in range(4):
        inverse = 1 / model.variances[mode]
        power = 0.5 * (stray if mode < 2 else turn) * inverse
        height = inverse * (math.sqrt(inverse) if model.dimensions == 3 else 1.0)
        out[line, mode] = height * math.exp(-power) if power < 25 and (age or mode < 2) else 0.0
    far = 1 / ((min(stray, turn) if age else stray) + model.variances[1])
    return 1e-3 * far * (math.sqrt(far) if model.dimensions == 3 else 1.0)


@jit_no_alloc
def _expect(
    model: Record, count: int, sums: np.ndarray, moves: np.ndarray, likelihoods: np.ndarray
) -> None:
    for index in range(moves.size):
        moves.flat[index] = sums.flat[index % sums.size] = 0
    for at in range(count):
        age, before = int(model.examples[at, _AGE]), 0.0
        outlier = _likelihoods(model, at, 0, age, likelihoods, 0)
        if age:
            odd = _likelihoods(model, at, _EARLIER, age - 1, likelihoods, 1)
            likelihoods[1, 2 * age - 1] += odd
        for was in range(4):
            prior = model.shares[was] if age == 2 else model.transitions[0, 0, was]
            likelihoods[1, was] = likelihoods[1, was] * prior if age else 1.0 * (was == 0)
            before += likelihoods[1, was]
        total = outlier * before
        for was in range(4):
            for mode in range(4):
                total += (
                    likelihoods[1, was] * model.transitions[age, was, mode] * likelihoods[0, mode]
                )
        for mode in range(4):
            weight = 0.0
            for was in range(4):
                joint = (
                    likelihoods[1, was] * model.transitions[age, was, mode] * likelihoods[0, mode]
                )
                moves[age, was, mode] += joint / total
                weight += joint / total
            _add(model, at, mode, weight, sums)
            sums[_SHARE, mode] += weight * (age > 0)


@inline
def _add(model: Record, at: int, mode: int, weight: float, sums: np.ndarray) -> None:
    residual = x, y, z = _residual(model, at, _STRAY if mode < 2 else _TURN)
    square, scaled = _length(model, residual), weight / model.variances[mode]
    sums[_WEIGHT, mode] += weight
    sums[_SQUARE, mode] += weight * square
    if mode % 2 == 0:
        for index, product in enumerate((x * x, x * y, y * y, z * z)):
            sums[_SCATTER, index] += scaled * product
    if mode == 2 and model.examples[at, _AGE] == 2:
        earlier = _residual(model, at, _EARLIER + _TURN)
        if _length(model, earlier) < 16 * model.variances[2]:
            sums[_LAGGED, 0] += weight * _product(model, residual, earlier)
            sums[_LAGGED, 1] += weight * (square + _length(model, earlier)) / 2
            sums[_LAGGED, 2] += weight


@jit_no_alloc
def _maximise(model: Record, sums: np.ndarray, moves: np.ndarray) -> None:
    """Each estimate leans on a prior that is worth a step or two."""
    moved = sums[_SHARE, 0] + sums[_SHARE, 1] + sums[_SHARE, 2] + sums[_SHARE, 3]
    for mode in range(4):
        squares = sums[_SQUARE, mode] / model.dimensions + model.variances[mode]
        model.variances[mode] = squares / (sums[_WEIGHT, mode] + 1)
        model.shares[mode] = max((sums[_SHARE, mode] + 2 * _prior(1, mode)) / (moved + 2), _RARE)
    _bound(model)
    for age in range(3):
        for was in range(4):
            counts = (
                moves[age, was, 0] + moves[age, was, 1] + moves[age, was, 2] + moves[age, was, 3]
            )
            for mode in range(4):
                prior = (
                    (model.shares[mode] + _prior(1, mode) / 4) / 1.25 if age else _prior(0, mode)
                )
                chance = (moves[age, was, mode] + 3 * prior) / (counts + 3)
                model.transitions[age, was, mode] = max(chance, _RARE) if prior else 0.0
    # Measurement noise makes successive turns undo each other: their correlation is -2/3, against
    # +1/4 for random acceleration.
    correlation = (
        sums[_LAGGED, 0] / max(sums[_LAGGED, 1], 1e-300) if sums[_LAGGED, 2] > 20 else -0.2
    )
    model.error_share = min(max((0.25 - correlation) * 12 / 11, 0.02), 0.9)


@jit_no_alloc
def _bound(model: Record) -> None:
    """A rough mode leaves room for a surprise, however tame the steps so far."""
    spacing, speed = model.spacing, math.sqrt(squared(vector(model.flow)))
    least = max(3 * math.sqrt(model.variances[0]), 0.15 * speed, 0.02 * spacing)
    floor = min(0.1 * spacing, least, model.max_step / 3) ** 2
    for calm in range(0, 4, 2):
        model.variances[calm] = min(max(model.variances[calm], 1e-4 * floor), spacing**2 / 2)
        rough = max(
            model.variances[calm + 1], _ROUGHER * model.variances[calm], floor / (2 if calm else 1)
        )
        model.variances[calm + 1] = min(rough, spacing**2)


@jit_no_alloc
def _reshape(model: Record, sums: np.ndarray) -> None:
    xx, xy, yy, zz = sums[_SCATTER, 0], sums[_SCATTER, 1], sums[_SCATTER, 2], sums[_SCATTER, 3]
    round_part = (xx + yy + zz) / model.dimensions
    # On a belt calm steps differ along it alone, but a collision goes any way.
    longest = _LONGEST_ON_A_BELT if flowing(model) else _LONGEST_AXIS
    round_part *= (10 / (sums[_WEIGHT, 0] + sums[_WEIGHT, 2] + 1)) ** 1.5 + longest**-2
    if not round_part > 0:
        return
    xx, yy, zz = xx + round_part, yy + round_part, zz + round_part
    area = xx * yy - xy * xy
    size = root(area * (zz if model.dimensions == 3 else 1.0), model.dimensions)
    zz = zz if model.dimensions == 3 else size
    model.precision[0], model.precision[1] = yy * size / area, -xy * size / area
    model.precision[2], model.precision[3] = xx * size / area, size / zz
    put(model.extent, (math.sqrt(xx / size), math.sqrt(yy / size), math.sqrt(zz / size)))


@jit_no_alloc
def publish(model: Record, motion: Record) -> None:
    """Fill in the record that the back ends take."""
    variances, process = model.variances, model.process_noise
    error = model.measurement_noise or model.error_share * variances[2] / 6
    # A second difference has variance 6 r + 2 q / 3, for measurement noise r and process q.
    calm = 6 * error + process / 1.5 if process else max(variances[2], 6.6 * error)
    # A rough step mostly follows a calm one, and then has only q / 3.
    rough = max(variances[3], _ROUGHER * calm)
    motion.noise[0], motion.noise[1] = variances[0], variances[1]
    motion.noise[2], motion.noise[3] = 1.5 * (calm - 6 * error), 3 * (rough - 6 * error)
    motion.measurement, motion.dimensions, motion.gate = error, model.dimensions, model.gate**2
    motion.negligible = (
        _NEGLIGIBLE * model.density * (2 * math.pi * variances[0]) ** (model.dimensions / 2)
    )
    for index in range(48):
        motion.transitions.flat[index] = model.transitions.flat[index]
    for index in range(4):
        motion.precision[index] = model.precision[index]
    put(motion.extent, vector(model.extent))
    put(motion.flow, vector(model.flow))
    put(motion.kick, plus(vector(model.kick), vector(model.acceleration), model.elapsed))
