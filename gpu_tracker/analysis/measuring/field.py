"""The mean velocity by place."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...support.signals import interruptible
from .paths import Paths


@interruptible
def field(tracks: Any, cell: float = 32, **options: Any) -> pd.DataFrame:
    """`x, y, vx, vy, count` for each square that holds the middle of a step.

    Args:
        tracks: A DataFrame or a file of tracks.
        cell: The side of a square, in the table's own `x` and `y`.
        **options: `fps` and `pixel_size`, for seconds and your own unit of length. `slice_spacing`
            for `z`, in pixels. `columns`, for a table's own names.

    Returns:
        A DataFrame, in the unit of `pixel_size` and in seconds. Without `pixel_size` and `fps`,
        the units are those of the table and frames.

    Example:
        >>> gt.measure.field(walk, cell=32).to_numpy().tolist()
        [[16.0, 16.0, 3.0, 0.0, 4.0]]
    """
    return field_of(Paths.of(tracks, options), cell)


def field_of(paths: Paths, cell: float) -> pd.DataFrame:
    farthest = np.abs(paths.places[:, :2]).max(initial=0)
    if not (isinstance(cell, Real) and farthest / 2**30 < cell < np.inf):
        raise InputError(f"cell must be a positive length, and not {cell!r}")
    middles = (paths.places[paths.links, :2] + paths.places[paths.links + 1, :2]) / 2
    column, row = (np.floor(middles / cell).astype(np.int64) + 2**30).T
    own, keys = pd.factorize(row << 31 | column, sort=True)
    count, speeds = np.bincount(own), paths.steps * ((paths.fps or 1) / paths.elapsed[:, None])
    y, x = ((each - 2**30 + 0.5) * cell * paths.lengths[0] for each in np.divmod(keys, 2**31))
    means = {
        f"v{axis}": np.bincount(own, speeds[:, at]) / count for at, axis in enumerate(paths.axes)
    }
    return pd.DataFrame({"x": x, "y": y} | means | {"count": count})
