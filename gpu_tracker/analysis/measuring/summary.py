"""A row for each track."""

from typing import Any

import numpy as np
import pandas as pd

from ...support.signals import interruptible
from .paths import Paths


@interruptible
def summary(tracks: Any, **options: Any) -> pd.DataFrame:
    """A row for each particle, with its frames, `path_length`, `displacement` and `mean_speed`.

    Args:
        tracks: A DataFrame or a file of tracks.
        **options: `fps` and `pixel_size`, for seconds and your own unit of length. `slice_spacing`
            for `z`, in pixels. `columns`, for a table's own names.

    Returns:
        A DataFrame, in the unit of `pixel_size` and in seconds. Without `pixel_size` and `fps`,
        the units are those of the table and frames.

    Example:
        >>> gt.measure.summary(walk, pixel_size=2)["path_length"].tolist()
        [24.0]
    """
    paths = Paths.of(tracks, options)
    first, last = paths.starts[:-1], paths.starts[1:] - 1
    way = np.bincount(paths.track[paths.links], np.linalg.norm(paths.steps, axis=1), len(paths.ids))
    way, straight = (
        way[paths.track[first]],
        (paths.places[last] - paths.places[first]) * paths.lengths,
    )
    duration = (paths.frame[last] - paths.frame[first]) / (paths.fps or 1)
    columns = {
        "particle": paths.ids[paths.track[first]],
        "first_frame": paths.frame[first],
        "last_frame": paths.frame[last],
        "path_length": way.astype(float),
        "displacement": np.linalg.norm(straight, axis=1),
        "mean_speed": way / np.where(duration > 0, duration, np.nan),
        "duration": duration,
        "detections": last + 1 - first,
    }
    return pd.DataFrame(columns)
