"""The noises of four interacting models of motion, learned from the links made so far.

A particle *wanders*, stepping from its last detection by the flow plus noise, or it *flies* at its
own velocity. It does either *calmly* or *roughly*. Expectation-maximisation over pairs of
successive steps gives the four variances, their common shape, and the chances of going from one
mode to the next. It reads raw differences of positions, so the filter's errors do not feed back.
"""

import math

import numpy as np

from ...compiled import inline, jit, jit_no_alloc
from ...compiled.robust import ranked
from ...config.sections.linking import Link
from ...specs.records import record_of
from ..geometry.vectors import Record, Vector, plus, put, put_row, root, row, vector
from ..mechanisms import Mechanism, uses

WANDER, ROUGH_WANDER, FLIGHT, ROUGH_FLIGHT = range(4)
EXAMPLES = 1024  # steps that the noises are fitted to
# Columns of an example: a step less the flow and less the step before, the same of the step
# before, and the track's age.
_RESIDUAL, _ACCELERATION, _EARLIER, _AGE = 0, 3, 6, 12
STATE = record_of(
    ("gate", float),
    ("process_noise", float),  # this and the next are the user's, or 0
    ("measurement_noise", float),
    ("variances", float, 4),
    ("transitions", float, (3, 4, 4)),  # by age, from one mode to the next
    ("shares", float, 4),
    ("precision", float, 4),
    ("extent", float, 3),
    ("error_share", float),  # of a flight's second differences, which is measurement noise
    ("by_chance", float, 2),
    ("links", np.int64),
    ("learned", np.int64),  # examples so far
    ("fitted", np.int64),  # and at the last fit
    ("examples", np.float32, (EXAMPLES, _AGE + 1)),
)
_ROUGHER = 6.25  # least ratio of a rough variance to its calm one, or the two would merge
_RARE = 0.002  # no chance falls under this, so that no mode is lost for good
_OUTLIERS = 1e-3  # weight of steps that no mode explains, which then teach none
_FINEST = 1e-4  # spacings; exact data would otherwise have no variance
_OBLONG_BY_CHANCE = 12.0  # three times what round noise shows on average
_LONGEST_AXIS = 20.0  # of the shape, over its shortest
_WEIGHT, _SQUARE, _SCATTER, _LAGGED, _SHARE, _MEAN = range(6)  # rows of the sums over the examples


def begin(motion: Record, link: Link) -> None:
    motion["gate"], motion["process_noise"] = link.gate, link.process_noise or 0
    motion["measurement_noise"] = link.measurement_noise or 0
    motion["precision"], motion["extent"], motion["variances"] = (1, 0, 1, 1), 1, 1


@jit_no_alloc
def reset(motion: Record, scene: Record, variance: float) -> None:
    """Forget the examples, and expect a step to miss the flow by about this much."""
    motion.learned, motion.fitted, motion.error_share = 0, 0, 0.5
    for mode in range(4):
        motion.variances[mode] = variance * (_ROUGHER if mode % 2 else 1.0)
        motion.shares[mode] = _prior(1, mode)
        for age in range(3):
            for was in range(4):
                motion.transitions[age, was, mode] = _prior(age, mode)
    motion.precision[0], motion.precision[1], motion.precision[2], motion.precision[3] = 1, 0, 1, 1
    put(motion.extent, (1.0, 1.0, 1.0))
    _bound(motion, scene)


@inline
def _prior(age: int, mode: int) -> float:
    """A fifth of the steps are rough. A track with no step yet cannot fly."""
    return (0.2 if mode % 2 else 0.8) * (0.5 if age else 1.0 if mode < FLIGHT else 0.0)


@inline
def flying_share(motion: Record) -> float:
    return motion.shares[FLIGHT] + motion.shares[ROUGH_FLIGHT]


@inline
def staying_in_flight(motion: Record) -> float:
    """The chance that a calm flight goes on for another frame."""
    return motion.transitions[2, FLIGHT, FLIGHT] + motion.transitions[2, FLIGHT, ROUGH_FLIGHT]


@inline
def remember(motion: Record, track: Record, age: int, residual: Vector, change: Vector) -> None:
    """An unbroken step of a track that still holds the step before."""
    at = motion.learned % EXAMPLES
    put_row(motion.examples, at, residual, _RESIDUAL)
    put_row(motion.examples, at, change, _ACCELERATION)
    put_row(motion.examples, at, vector(track.flow_residual), _EARLIER + _RESIDUAL)
    put_row(motion.examples, at, vector(track.acceleration), _EARLIER + _ACCELERATION)
    motion.examples[at, _AGE] = age
    motion.learned += 1


@jit
def refit(motion: Record, scene: Record, by_chance: tuple[float, float]) -> None:
    """Once enough examples are new. Where most are, it starts again from their quantiles.

    `by_chance` has the densities at which a miss and a birth explain a first step, and a later
    one, as well as a mode does.
    """
    for later in range(2):
        motion.by_chance[later] = by_chance[later] * (2 * math.pi) ** (scene.dimensions / 2)
    young, fresh = motion.fitted < EXAMPLES, motion.learned - motion.fitted
    if fresh <= (motion.fitted // 5 if young else EXAMPLES // 8):
        return
    count, sums, moves = min(motion.learned, EXAMPLES), np.empty((6, 4)), np.empty((3, 4, 4))
    anew, likelihoods = young or 4 * fresh > EXAMPLES, np.empty((2, 4))
    if anew:
        _from_quantiles(motion, scene, np.empty(count))
    for _ in range(8 if young else 4 if anew else 1):
        _expect(motion, scene.dimensions, count, sums, moves, likelihoods)
        if uses(scene, Mechanism.NOISE_SHAPE):
            _reshape(motion, scene.dimensions, sums)
        _maximise(motion, scene, sums, moves)
    motion.fitted = motion.learned


@jit
def _from_quantiles(motion: Record, scene: Record, squares: np.ndarray) -> None:
    for calm in WANDER, FLIGHT:
        count = 0
        for at in range(len(squares)):
            squares[count] = _length(motion, _residual(motion, at, calm))
            count += calm == WANDER or motion.examples[at, _AGE] > 0
        if count > 4:
            chi_square = 1.02 if scene.dimensions == 2 else 1.87  # its 40th percentile
            motion.variances[calm] = ranked(squares[:count], 2 * count // 5) / chi_square
            motion.variances[calm + 1] = ranked(squares[:count], count * 19 // 20) / 4
    _bound(motion, scene)


@inline
def _residual(motion: Record, at: int, mode: int, first: int = 0) -> Vector:
    x, y, z = row(motion.examples, at, first + (_RESIDUAL if mode < FLIGHT else _ACCELERATION))
    return np.float64(x), np.float64(y), np.float64(z)


@inline
def _product(motion: Record, left: Vector, right: Vector) -> float:
    shape = motion.precision
    flat = left[0] * right[0] * shape[0] + left[1] * right[1] * shape[2]
    mixed = (left[0] * right[1] + left[1] * right[0]) * shape[1]
    return flat + mixed + left[2] * right[2] * shape[3]


@inline
def _length(motion: Record, residual: Vector) -> float:
    return _product(motion, residual, residual)


@jit_no_alloc
def _likelihoods(
    motion: Record, dimensions: int, at: int, first: int, age: int, out: np.ndarray
) -> float:
    """Of a step in each mode, but for a common factor. Gives that of an outlier."""
    wander = _length(motion, _residual(motion, at, WANDER, first))
    flight = _length(motion, _residual(motion, at, FLIGHT, first)) if age else np.inf
    for mode in range(4):
        inverse = 1 / motion.variances[mode]
        power = 0.5 * (wander if mode < FLIGHT else flight) * inverse
        height = inverse * (math.sqrt(inverse) if dimensions == 3 else 1.0)
        out[mode] = height * math.exp(-power) if power < 25 else 0.0
    far = 1 / (min(wander, flight) + motion.variances[ROUGH_WANDER])
    return motion.by_chance[min(age, 1)] + _OUTLIERS * far * (
        math.sqrt(far) if dimensions == 3 else 1.0
    )


@jit_no_alloc
def _expect(
    motion: Record,
    dimensions: int,
    count: int,
    sums: np.ndarray,
    moves: np.ndarray,
    likelihoods: np.ndarray,
) -> None:
    now, before = likelihoods[0], likelihoods[1]
    for index in range(moves.size):
        moves.flat[index] = sums.flat[index % sums.size] = 0
    for at in range(count):
        age, total = int(motion.examples[at, _AGE]), 0.0
        outlier = _likelihoods(motion, dimensions, at, 0, age, now)
        if age:
            odd = _likelihoods(motion, dimensions, at, _EARLIER, age - 1, before)
            before[ROUGH_WANDER if age == 1 else ROUGH_FLIGHT] += odd
        for was in range(4):
            prior = motion.shares[was] if age == 2 else motion.transitions[0, 0, was]
            before[was] = before[was] * prior if age else 1.0 * (was == 0)
            total += outlier * before[was]
            for mode in range(4):
                total += before[was] * motion.transitions[age, was, mode] * now[mode]
        for mode in range(4):
            weight = 0.0
            for was in range(4):
                joint = before[was] * motion.transitions[age, was, mode] * now[mode] / total
                moves[age, was, mode] += joint
                weight += joint
            _add(motion, at, mode, weight, sums)
            sums[_SHARE, mode] += weight * (age > 0)


@inline
def _add(motion: Record, at: int, mode: int, weight: float, sums: np.ndarray) -> None:
    residual = x, y, z = _residual(motion, at, mode)
    square = _length(motion, residual)
    sums[_WEIGHT, mode] += weight
    sums[_SQUARE, mode] += weight * square
    for index, product in enumerate((x * x, x * y, y * y, z * z)):
        sums[_SCATTER, index] += weight / motion.variances[mode] * product
    if mode == FLIGHT:
        put(sums[_MEAN], plus(vector(sums[_MEAN]), residual, weight))
    if mode == FLIGHT and motion.examples[at, _AGE] == 2:
        earlier = _residual(motion, at, FLIGHT, _EARLIER)
        if _length(motion, earlier) < 16 * motion.variances[FLIGHT]:
            sums[_LAGGED, 0] += weight * _product(motion, residual, earlier)
            sums[_LAGGED, 1] += weight * (square + _length(motion, earlier)) / 2
            sums[_LAGGED, 2] += weight


@jit_no_alloc
def _maximise(motion: Record, scene: Record, sums: np.ndarray, moves: np.ndarray) -> None:
    """Each estimate leans on a prior that is worth one to three steps."""
    moved = _total(sums[_SHARE])
    for mode in range(4):
        squares = sums[_SQUARE, mode] / scene.dimensions + motion.variances[mode]
        motion.variances[mode] = squares / (sums[_WEIGHT, mode] + 1)
        motion.shares[mode] = max((sums[_SHARE, mode] + 2 * _prior(1, mode)) / (moved + 2), _RARE)
    _bound(motion, scene)
    for age in range(3):
        for was in range(4):
            for mode in range(4):
                prior = (
                    0.8 * motion.shares[mode] + 0.2 * _prior(1, mode) if age else _prior(0, mode)
                )
                chance = (moves[age, was, mode] + 3 * prior) / (_total(moves[age, was]) + 3)
                motion.transitions[age, was, mode] = max(chance, _RARE) if prior else 0.0
    # Measurement noise makes successive second differences undo each other: their correlation is
    # -2/3, against +1/4 for random acceleration.
    if sums[_LAGGED, 2] > 20:
        correlation = sums[_LAGGED, 0] / max(sums[_LAGGED, 1], 1e-300)
        motion.error_share = min(max((1 / 4 - correlation) * 12 / 11, 0.02), 0.9)


@inline
def _total(four: np.ndarray) -> float:
    return four[0] + four[1] + four[2] + four[3]


@jit_no_alloc
def _bound(motion: Record, scene: Record) -> None:
    """A noise that is wider than the spacing would link anything."""
    least, most = (_FINEST * scene.spacing) ** 2, scene.spacing**2
    for calm in WANDER, FLIGHT:
        motion.variances[calm] = min(max(motion.variances[calm], least), most / 2)
        rough = max(motion.variances[calm + 1], _ROUGHER * motion.variances[calm])
        motion.variances[calm + 1] = min(rough, most)


@jit_no_alloc
def _reshape(motion: Record, dimensions: int, sums: np.ndarray) -> None:
    """It is drawn towards a circle by what chance would explain (James-Stein shrinkage)."""
    xx, xy, yy, zz = sums[_SCATTER, 0], sums[_SCATTER, 1], sums[_SCATTER, 2], sums[_SCATTER, 3]
    # An acceleration that all share is no noise along its direction.
    (x, y, z), scale = (
        vector(sums[_MEAN]),
        1 / ((sums[_WEIGHT, FLIGHT] + 1) * motion.variances[FLIGHT]),
    )
    xx, xy, yy, zz = xx - x * x * scale, xy - x * y * scale, yy - y * y * scale, zz - z * z * scale
    mean = (xx + yy + zz) / dimensions
    if not mean > 0:
        return
    oblong = (
        (xx - mean) ** 2 + (yy - mean) ** 2 + 2 * xy**2 + (zz - mean) ** 2 * (dimensions == 3)
    ) / mean**2
    steps = _total(sums[_WEIGHT])
    kept = min(max(1 - _OBLONG_BY_CHANCE / (steps * oblong + 1e-9), 0.0), 1 - _LONGEST_AXIS**-2)
    xx, yy, zz = mean + kept * (xx - mean), mean + kept * (yy - mean), mean + kept * (zz - mean)
    xy *= kept
    area = xx * yy - xy * xy
    size = root(area * (zz if dimensions == 3 else 1.0), dimensions)
    zz = zz if dimensions == 3 else size
    motion.precision[0], motion.precision[1] = yy * size / area, -xy * size / area
    motion.precision[2], motion.precision[3] = xx * size / area, size / zz
    put(motion.extent, (math.sqrt(xx / size), math.sqrt(yy / size), math.sqrt(zz / size)))


@jit_no_alloc
def write_plan(motion: Record, dimensions: int, plan: Record) -> None:
    """The filters' noises, as the back ends take them."""
    variances, process = motion.variances, motion.process_noise
    error = motion.measurement_noise or motion.error_share * variances[FLIGHT] / 6
    # A second difference has variance 6 r + 2 q / 3, for measurement noise r and process q.
    calm = 6 * error + process / 1.5 if process else max(variances[FLIGHT], 6.6 * error)
    # A rough step mostly follows a calm one, and then has only q / 3.
    rough = max(variances[ROUGH_FLIGHT], _ROUGHER * calm)
    plan.noise[WANDER], plan.noise[ROUGH_WANDER] = variances[WANDER], variances[ROUGH_WANDER]
    plan.noise[FLIGHT], plan.noise[ROUGH_FLIGHT] = 1.5 * (calm - 6 * error), 3 * (rough - 6 * error)
    plan.measurement, plan.dimensions, plan.gate = error, dimensions, motion.gate**2
    for index in range(plan.transitions.size):
        plan.transitions.flat[index] = motion.transitions.flat[index]
    for index in range(4):
        plan.precision[index] = motion.precision[index]
    put(plan.extent, vector(motion.extent))
