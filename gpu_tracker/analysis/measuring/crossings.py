"""The particles that pass a line."""

from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...support.signals import interruptible
from .paths import Paths


@interruptible
def crossings(tracks: Any, line: Any, **options: Any) -> pd.DataFrame:
    """`particle, frame, direction`, once for each particle that ends up across a line.

    One that trembles on the line counts once, and one that turns back does not count.

    Args:
        tracks: A DataFrame or a file of tracks.
        line: Its two ends, `((x0, y0), (x1, y1))`, in the table's own `x` and `y`. To pass beside
            it is no crossing.
        **options: `fps` and `pixel_size`, for seconds and your own unit of length. `slice_spacing`
            for `z`, in pixels. `columns`, for a table's own names.

    Returns:
        A DataFrame in the order of time. With `fps` it has `time`, in seconds.

    Example:
        >>> gt.measure.crossings(walk, line=((5, 0), (5, 20)))["frame"].tolist()
        [2]
    """
    try:
        start, end = np.array(line, float).reshape(2, 2)
    except (TypeError, ValueError):
        start = end = np.zeros(2)
    if not 0 < np.hypot(*(end - start)) < np.inf:
        raise InputError(f"a line is two different points, ((x0, y0), (x1, y1)), and not {line!r}")
    paths = Paths.of(tracks, options)
    rows, ways, along = side_changes(paths.places, paths.links, start, end)
    rows, ways = (each[(along >= 0) & (along <= 1)] for each in (rows, ways))
    track = paths.track[rows]
    net = np.sign(np.bincount(track, ways, len(paths.ids))).astype(int)
    found = {"particle": paths.ids[track], "frame": paths.frame[rows], "direction": ways}
    table = pd.DataFrame(found)[ways == net[track]].drop_duplicates("particle", keep="last")
    return paths.timed(table.sort_values("frame", kind="stable", ignore_index=True))


def side_changes(
    places: np.ndarray, links: np.ndarray, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the `links` over the endless line: their later rows, their ways, and where along it."""
    (dx, dy), (x, y) = end - start, (places[:, :2] - start).T
    beside = x * dy - y * dx
    ways = np.diff((beside >= 0).astype(int))
    rows = links[ways[links] != 0]
    share = beside[rows] / (beside[rows] - beside[rows + 1])
    before, after = (x[at] * dx + y[at] * dy for at in (rows, rows + 1))
    return rows + 1, ways[rows], (before + share * (after - before)) / (dx * dx + dy * dy)
