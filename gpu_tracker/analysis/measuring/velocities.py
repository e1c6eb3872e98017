"""Velocities and accelerations from smoothed tracks.

The smoother is Whittaker's, with a penalty on third differences. Its weight is the one under which
the tracks are most likely, so noisy, slow tracks are smoothed much and exact, brisk ones hardly.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from ...compiled import inline, jit
from ...support.signals import interruptible
from .paths import Paths

_WEIGHTS = 10.0 ** np.arange(-3, 8.1, 0.5)  # of the penalty
_SAMPLE, _LONGEST_GAP = 50_000, 30  # rows that choose the weight; frames that are smoothed over
_ROOM = 2  # frames before and after a track, for differences at its ends
_THIRD = np.array([-1.0, 3, -3, 1])


@interruptible
def velocities(tracks: Any, **options: Any) -> pd.DataFrame:
    """The rows, with smoothed and centred `vx, vy, ax, ay`, in the table's unit a frame.

    A track of one detection has no velocity, and one of two no acceleration. With `fps` or
    `pixel_size` there are `vx_world`, `ax_world` and so on too.

    Args:
        tracks: A DataFrame or a file of tracks.
        **options: `fps` and `pixel_size`, for seconds and your own unit of length. `slice_spacing`
            for `z`, in pixels. `columns`, for a table's own names.

    Returns:
        The table with those columns.

    Example:
        >>> gt.measure.velocities(walk, fps=10)["vx_world"].round(3).tolist()
        [30.0, 30.0, 30.0, 30.0, 30.0]
    """
    paths = Paths.of(tracks, options, bridging=True)
    table, frames = paths.table, paths.frame // paths.period
    seen = table["observed"].to_numpy(bool)[paths.rows] if "observed" in table else frames * 0 == 0
    starts = np.union1d(paths.starts, 1 + paths.links[paths.elapsed > _LONGEST_GAP * paths.period])
    spans = np.column_stack([starts[:-1], starts[1:]])
    sample = spans[:: len(frames) // _SAMPLE + 1].copy()
    sample[:, 1] = np.minimum(sample[:, 1], sample[:, 0] + _SAMPLE)
    added, out = {}, np.empty((2, len(frames)))
    for at, axis in enumerate(paths.axes):
        given = np.ascontiguousarray(paths.places[:, at]), frames, seen
        weight = min(_WEIGHTS, key=lambda weight: _smooth(*given, sample, weight, out))
        _smooth(*given, spans, weight, out)
        for order, name in (1, f"v{axis}"), (2, f"a{axis}"):
            added[name] = np.full(len(table), np.nan)
            added[name][paths.rows] = out[order - 1] / paths.period**order
            if paths.fps or options.get("pixel_size"):
                added[f"{name}_world"] = added[name] * paths.lengths[at] * (paths.fps or 1) ** order
    names = sorted(added, key=lambda name: ("world" in name, name[0] == "a", name))
    return table.assign(**{name: added[name] for name in names})


@jit
def _smooth(
    values: np.ndarray,
    frames: np.ndarray,
    seen: np.ndarray,
    spans: np.ndarray,
    weight: float,
    out: np.ndarray,
) -> float:
    """Writes both derivatives of these spans of rows. Gives twice their negative log likelihood."""
    longest, misfit, volume, free = 0, 0.0, 0.0, 0
    for first, stop in spans:
        longest = max(longest, frames[stop - 1] - frames[first] + 1 + 2 * _ROOM)
    bands, curve = np.empty((longest, 4)), np.empty(longest)
    for first, stop in spans:
        origin, count = frames[first] - _ROOM, 0
        size, one, other = frames[stop - 1] - origin + 1 + _ROOM, first, first
        _penalise(bands, curve, size, weight)
        for row in range(first, stop):
            if seen[row]:
                one, other, count = one if count else row, row, count + 1
                bands[frames[row] - origin, 0] += 1
                curve[frames[row] - origin] = values[row] - values[first]
        if count < 3:
            for row in range(first, stop):
                out[0, row] = (values[other] - values[one]) / (frames[other] - frames[one])
                out[1, row] = np.nan
            continue
        volume += _solve(bands, curve, size) - (size - 3) * math.log(weight)
        for at in range(size - 3):
            misfit += (
                weight * (curve[at + 3] - curve[at] - 3 * (curve[at + 2] - curve[at + 1])) ** 2
            )
        for row in range(first, stop):
            at = frames[row] - origin
            misfit += seen[row] * (values[row] - values[first] - curve[at]) ** 2
            near, far = curve[at + 1] - curve[at - 1], curve[at + 2] - curve[at - 2]
            out[0, row] = (8 * near - far) / 12
            near, far = curve[at + 1] + curve[at - 1], curve[at + 2] + curve[at - 2]
            out[1, row] = (16 * near - far - 30 * curve[at]) / 12
        free += count - 3
    return free * math.log(misfit + 1e-300) + volume


@inline
def _penalise(bands: np.ndarray, curve: np.ndarray, size: int, weight: float) -> None:
    """A row of `bands` is the matrix's diagonal entry and the three to its right."""
    for at in range(size):
        curve[at] = bands[at, 0] = bands[at, 1] = bands[at, 2] = bands[at, 3] = 0
    for at in range(size - 3):
        for one in range(4):
            for other in range(one, 4):
                bands[at + one, other - one] += weight * _THIRD[one] * _THIRD[other]


@inline
def _solve(bands: np.ndarray, curve: np.ndarray, size: int) -> float:
    """In place, by Gaussian elimination. Gives the log determinant."""
    volume = 0.0
    for at in range(size):
        volume += math.log(bands[at, 0])
        for below in range(1, min(4, size - at)):
            factor = bands[at, below] / bands[at, 0]
            curve[at + below] -= factor * curve[at]
            for column in range(below, 4):
                bands[at + below, column - below] -= factor * bands[at, column]
    for at in range(size - 1, -1, -1):
        for right in range(1, min(4, size - at)):
            curve[at] -= bands[at, right] * curve[at + right]
        curve[at] /= bands[at, 0]
    return volume
