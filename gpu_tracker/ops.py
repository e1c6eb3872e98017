"""Hot operations that are useful on their own.

Each takes arrays of NumPy, CuPy or PyTorch, and gives NumPy's. With `on_device`, the CUDA back end
gives CuPy's instead.
"""

import math
from numbers import Real
from typing import Any

import numpy as np

from .backend import Backend, Device, Window, on_host, pick_backend
from .config import load_settings
from .errors import InputError
from .frames.background import checked_window
from .frames.pixels import as_pixels, holder_of
from .linking.association.matrices import assigned
from .linking.staged_filter import StagedFilter
from .support.exclusive import Exclusive, exclusive
from .support.signals import uninterrupted

__all__ = ["ParticleFilter", "SlidingMedian", "assign", "cost_matrix", "dbscan"]

_ALL_SAMPLES = 100_000_000  # of all tracks, which take about 50 bytes each


class SlidingMedian(Exclusive):
    """The exact median of each pixel over the last frames, which may be on a GPU.

    Args:
        window: The number of frames.
        backend: `"auto"`, `"cpu"` or `"cuda"`.
        on_device: With CUDA, give a CuPy array.

    Example:
        >>> median = gt.ops.SlidingMedian(3)
        >>> [int(median.push(np.full((2, 2), v, np.uint8))[0, 0]) for v in (1, 9, 2, 7)]
        [1, 5, 2, 7]
    """

    def __init__(
        self, window: int = 151, backend: str = "auto", *, on_device: bool = False
    ) -> None:
        super().__init__()
        self._on_device = on_device
        self._settings = load_settings(settings={"background.window": window}, backend=backend)
        self._backend = pick_backend(backend)
        self._median: Window | None = None

    @exclusive
    def push(self, frame: Any) -> np.ndarray:
        """Add a `frame` and get `np.median` of those in the window.

        An odd count gives the frame's own type (uint8, uint16, or else float32). An even count
        gives the mean of the two middle samples, as float32.
        """
        self._require_whole()
        pixels = as_pixels(frame, "the frame", self._backend)
        if self._median is None:
            self._form = pixels.shape, pixels.dtype
            window = self._settings.background.window
            checked_window(window, *self._form, self._settings.limits.window_gb)
            self._median = self._backend.SlidingMedian(window, *self._form)
        if (pixels.shape, pixels.dtype) != self._form:
            raise InputError(
                "the frame is {} {}, but those before it are {} {}".format(
                    pixels.shape, pixels.dtype, *self._form
                )
            )
        lower, upper = self._median.push(self._backend.upload(pixels))
        median = lower if lower is upper else self._backend.midway(lower, upper)
        return _handed_over(median, self._backend, self._on_device)


@uninterrupted
def dbscan(
    points: Any,
    eps: float,
    min_samples: int,
    offsets: Any = None,
    backend: str = "auto",
    *,
    on_device: bool = False,
) -> np.ndarray:
    """Cluster points exactly as scikit-learn does.

    Args:
        points: (n, 2) or (n, 3). They may be on a GPU.
        eps: The distance within which two points are neighbours.
        min_samples: The neighbours that make a core point, itself included.
        offsets: Such as `[0, 120, 500]`. They split the points into clouds, each of which
            is clustered alone and has labels from 0.
        backend: `"auto"`, `"cpu"` or `"cuda"`.
        on_device: With CUDA, give a CuPy array.

    Returns:
        Each point's cluster, or -1 for noise.

    Example:
        >>> gt.ops.dbscan([[0, 0], [0, 1], [9, 9]], eps=2, min_samples=2).tolist()
        [0, 0, -1]
    """
    load_settings(backend=backend)
    chosen = pick_backend(backend)
    array = _doubles(points, "points", chosen)
    array = array.reshape(0, 2) if array.size == 0 else array
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(f"points need the shape (n, 2) or (n, 3), not {array.shape}")
    if not (0 < eps < math.inf and 1 <= min_samples < 2**31 and min_samples == int(min_samples)):
        raise InputError(f"eps and min_samples must be positive, not {eps} and {min_samples}")
    cuts = np.asarray([] if offsets is None else offsets).astype(np.int64)
    cuts = np.concatenate([[0], cuts.ravel(), [len(array)]])
    if (np.diff(cuts) < 0).any():
        raise InputError(f"offsets must rise from 0 to at most {len(array)}")
    try:
        labels = chosen.dbscan(array, np.unique(cuts), float(eps), int(min_samples))
    except FloatingPointError as row:
        raise InputError(f"row {row} of the points is not finite") from None
    return _handed_over(labels, chosen, on_device)


@uninterrupted
def cost_matrix(
    means: Any,
    covariances: Any,
    points: Any,
    gate: float = 3.0,
    backend: str = "auto",
    *,
    on_device: bool = False,
) -> Any:
    """The squared Mahalanobis distances up to `gate` squared, as a CSR array of tracks by points.

    A pair at a distance of zero is stored too. The time grows with the pairs, and not with tracks
    times points.

    Args:
        means: (n, d), where each track expects its point. d is 1, 2 or 3.
        covariances: (n, d, d), of each track's distance from its point.
        points: (m, d).
        gate: In standard deviations.
        backend: `"auto"`, `"cpu"` or `"cuda"`.
        on_device: With CUDA, give CuPy's CSR matrix. Only its count of pairs is downloaded.

    Returns:
        A sparse (n, m) array. The distances have no unit.

    Example:
        >>> gt.ops.cost_matrix([[0, 0]], [np.eye(2)], [[2, 0], [5, 0]]).toarray().tolist()
        [[4.0, 0.0]]
    """
    most, chosen = load_settings(backend=backend).limits.pairs, pick_backend(backend)
    given = {"means": means, "covariances": covariances, "points": points}
    means, covariances, points = (_doubles(each, name, chosen) for name, each in given.items())
    axes = next((each.shape[1] for each in (means, points) if each.ndim == 2), 2)
    shapes = (len(means), axes), (len(means), axes, axes), (len(points), axes)
    for name, each, shape in zip(given, (means, covariances, points), shapes, strict=True):
        if not 1 <= axes <= 3 or (each.shape != shape and (each.size or shape[0])):
            raise InputError(
                "means, covariances and points need the shapes (n, d), (n, d, d) and (m, d), with "
                f"d up to 3, and {name} has {each.shape}"
            )
    _check_positive("gate", gate)
    arrays = means.reshape(shapes[0]), covariances.reshape(shapes[1]), points.reshape(shapes[2])
    try:
        *parts, fault = chosen.gate_points(*arrays, float(gate) ** 2, most)
    except OverflowError:
        raise InputError(f"more than {most:,} pairs lie inside the gates: lower gate") from None
    if fault >= len(means):
        raise InputError(f"row {fault - len(means)} of the points is not finite")
    if fault >= 0:
        raise InputError(f"track {fault} is not finite, or its covariance not positive definite")
    starts, columns, squares = (_handed_over(each, chosen, on_device) for each in parts)
    holder = chosen if on_device else pick_backend("cpu")
    return holder.sparse(starts, columns, squares, (len(means), len(points)))


@uninterrupted
def assign(costs: Any, miss_cost: Any, backend: str = "auto", *, on_device: bool = False) -> Any:
    """Each row's column or -1, for the least sum of costs. No column is given twice.

    The search is sequential, so the CPU does it on both back ends. A GPU's matrix is downloaded.

    Args:
        costs: A sparse matrix, whose stored entries are the allowed pairs. Or a dense one, with
            `inf` for those that are not allowed.
        miss_cost: What a row with no column pays: one number, or one for each row. With `inf`,
            as many rows as possible get a column.
        backend: `"auto"`, `"cpu"` or `"cuda"`.
        on_device: With CUDA, give a CuPy array.

    Returns:
        An integer array with a value for each row.

    Example:
        >>> gt.ops.assign(np.array([[1, 2], [1, 9], [9, 9]]), miss_cost=5).tolist()
        [1, 0, -1]
    """
    load_settings(backend=backend)
    chosen, columns = pick_backend(backend), assigned(costs, miss_cost)
    return _handed_over(chosen.upload(columns), chosen, True) if on_device else columns


class ParticleFilter(Exclusive):
    """A bootstrap particle filter at constant velocity for each of many targets.

    The samples start around their state, as widely as the two noises. The same seed gives the same
    draws on both back ends.

    Args:
        states: (n, 4), each target's x, y, vx and vy.
        samples: Of each target, up to 1,000,000.
        process_noise: The standard deviation of a frame's change of velocity.
        measurement_noise: That of a measured x or y.
        seed: Seed of every random draw.
        backend: `"auto"`, `"cpu"` or `"cuda"`.
        on_device: With CUDA, `estimate` gives a CuPy array, and nothing is downloaded.

    Example:
        >>> targets = gt.ops.ParticleFilter([[0, 0, 10, 0]], samples=1000)
        >>> targets.propagate()
        >>> targets.weigh([[10, 0]])
        >>> round(float(targets.estimate()[0, 0]))
        10
    """

    def __init__(
        self,
        states: Any,
        samples: int = 100,
        process_noise: float = 1.0,
        measurement_noise: float = 1.0,
        seed: int = 0,
        backend: str = "auto",
        *,
        on_device: bool = False,
    ) -> None:
        super().__init__()
        checked = load_settings(settings={"filter.samples": samples}, backend=backend, seed=seed)
        self._backend, self._on_device = pick_backend(backend), on_device
        states, samples = self._own(states, "states", (None, 4)), checked.filter.samples
        self._count = len(states)
        if isinstance(states, np.ndarray) and not np.isfinite(states).all():
            raise InputError(
                f"row {np.isfinite(states).all(axis=1).argmin()} of the states is not finite"
            )
        if self._count * max(samples, 16) > _ALL_SAMPLES:
            raise InputError(f"all targets together may have {_ALL_SAMPLES:,} samples")
        _check_positive("process_noise", process_noise, or_zero=True)
        _check_positive("measurement_noise", measurement_noise)
        noises, states = (process_noise, measurement_noise), self._backend.upload(states)
        self._filter = StagedFilter(self._backend, states, samples, noises, checked.run.seed)

    @exclusive
    def propagate(self, dt: float = 1) -> None:
        """Move the samples on by `dt` frames."""
        self._require_whole()
        _check_positive("dt", dt, or_zero=True)
        self._filter.propagate(float(dt))

    @exclusive
    def weigh(self, points: Any) -> None:
        """Weigh each target's samples by its row of the (n, 2) `points`. A NaN point is a miss."""
        self._require_whole()
        self._filter.weigh(self._backend.upload(self._own(points, "points", (self._count, 2))))

    @exclusive
    def resample(self) -> None:
        """Draw samples of equal weight, by systematic resampling. The estimate stays as it is."""
        self._require_whole()
        self._filter.resample()

    @exclusive
    def estimate(self) -> Any:
        """(n, 4): the weighted mean of each target's samples."""
        self._require_whole()
        return _handed_over(self._filter.estimate().copy(), self._backend, self._on_device)

    def _own(self, given: Any, name: str, shape: tuple[int | None, int]) -> Any:
        """A complete copy, where the array lies, since it is read later."""
        holder = holder_of(given, self._backend)
        array = _doubles(given, name, holder).copy()
        holder.synchronise()
        array = array.reshape(0, shape[1]) if array.size == 0 else array
        if array.ndim != 2 or array.shape[1] != shape[1] or shape[0] not in (None, len(array)):
            raise InputError(
                f"{name} need the shape ({shape[0] or 'n'}, {shape[1]}), not {array.shape}"
            )
        return array


def _doubles(given: Any, name: str, backend: Backend) -> Device:
    try:
        is_there = holder_of(given, backend).NAME == "cuda"
        array = backend.upload(given) if is_there else np.atleast_1d(on_host(given))
        array = array if array.dtype == float else array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    return array if is_there else backend.upload(array)


def _check_positive(name: str, value: Any, or_zero: bool = False) -> None:
    if not (isinstance(value, Real) and (0 < float(value) < math.inf or (or_zero and value == 0))):
        raise InputError(f"{name} must be a positive number{' or zero' * or_zero}, not {value!r}")


def _handed_over(result: Any, backend: Backend, on_device: bool) -> np.ndarray:
    """Complete, so that the caller may read it and overwrite the input on any stream."""
    if not on_device:
        return backend.download(result)
    backend.synchronise()
    return result
