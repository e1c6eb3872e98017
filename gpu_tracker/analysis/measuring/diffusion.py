"""The drift that all particles share, and the mean squared displacement without it."""

from typing import Any

import numpy as np
import pandas as pd

from ...compiled import jit
from ...errors import InputError, warn
from ...support.signals import interruptible
from .paths import Paths

_FEWEST, _LONGEST_LAG = 5, 1_000_000  # steps a frame, for a drift that is not each particle's own


@interruptible
def drift(tracks: Any, **options: Any) -> pd.DataFrame:
    """`frame, x, y`: the sum of the particles' mean steps, from 0 in the first frame.

    Args:
        tracks: A DataFrame or a file of tracks.
        **options: `fps` and `pixel_size`, for seconds and your own unit of length. `slice_spacing`
            for `z`, in pixels. `columns`, for a table's own names.

    Returns:
        A DataFrame with a row for each frame, in the unit of `pixel_size` or of the table.

    Example:
        >>> gt.measure.drift(walk)["x"].tolist()
        [0.0, 3.0, 6.0, 9.0, 12.0]
    """
    paths = Paths.of(tracks, options)
    frames, _, shifts = _drift_of(paths)
    return paths.timed(
        pd.DataFrame({"frame": frames} | dict(zip(paths.axes, shifts.T, strict=True)))
    )


@interruptible
def msd(tracks: Any, max_lag: int = 100, remove_drift: bool = True, **options: Any) -> pd.DataFrame:
    """`lag, msd, count`: the mean squared displacement of all tracks, summed over the axes.

    Args:
        tracks: A DataFrame or a file of tracks.
        max_lag: The longest lag, in steps of the table's frames.
        remove_drift: Take out `drift` first. With few particles that takes their own motion too.
        **options: `fps` and `pixel_size`, for seconds and your own unit of length. `slice_spacing`
            for `z`, in pixels. `columns`, for a table's own names.

    Returns:
        A DataFrame with a row for each lag in frames. `msd` is in the squared unit of
        `pixel_size` or of the table. With `fps` it has `time`, in seconds.

    Example:
        >>> gt.measure.msd(walk, max_lag=2, remove_drift=False)["msd"].tolist()
        [9.0, 36.0]
    """
    if not (isinstance(max_lag, int | np.integer) and 1 <= max_lag <= _LONGEST_LAG):
        raise InputError(f"max_lag is a whole number from 1 to {_LONGEST_LAG:,}, not {max_lag!r}")
    paths = Paths.of(tracks, options)
    if remove_drift and len(paths.links) and not has_a_drift(paths):
        warn(
            "so few particles lose their own motion with the drift: give remove_drift=False "
            "(--keep-drift)"
        )
    return msd_of(paths, int(max_lag), remove_drift)


def has_a_drift(paths: Paths) -> bool:
    """Whether there are enough particles to tell it from their own motion."""
    return len(paths.links) >= _FEWEST * len(pd.unique(paths.frame[paths.links]))


def msd_of(paths: Paths, max_lag: int, remove_drift: bool) -> pd.DataFrame:
    places = paths.places * paths.lengths
    if remove_drift:
        _, own, shifts = _drift_of(paths)
        places -= shifts[own]
    sums, counts = _squares(places, paths.frame // paths.period, paths.starts, max_lag)
    lags = np.flatnonzero(counts)
    table = {"lag": lags * paths.period, "msd": sums[lags] / counts[lags], "count": counts[lags]}
    return paths.timed(pd.DataFrame(table), "lag")


def _drift_of(paths: Paths) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frames, each row's among them, and the drift in each."""
    own, frames = pd.factorize(paths.frame, sort=True)
    later = own[paths.links + 1]
    unbroken = later == own[paths.links] + 1
    count = np.maximum(np.bincount(later[unbroken], minlength=len(frames)), 1)
    sums = [np.bincount(later[unbroken], axis[unbroken], len(frames)) for axis in paths.steps.T]
    return frames, own, np.cumsum(np.array(sums) / count, axis=1).T


@jit
def _squares(
    places: np.ndarray, frames: np.ndarray, starts: np.ndarray, max_lag: int
) -> tuple[np.ndarray, np.ndarray]:
    sums, counts = np.zeros(max_lag + 1), np.zeros(max_lag + 1, np.int64)
    for track in range(len(starts) - 1):
        for row in range(np.uint64(starts[track]), np.uint64(starts[track + 1])):
            for later in range(row + np.uint64(1), np.uint64(starts[track + 1])):
                lag, square = np.uint64(frames[later] - frames[row]), 0.0
                if lag > max_lag:
                    break
                for axis in range(places.shape[1]):
                    square += (places[later, axis] - places[row, axis]) ** 2
                sums[lag], counts[lag] = sums[lag] + square, counts[lag] + 1
    return sums, counts
