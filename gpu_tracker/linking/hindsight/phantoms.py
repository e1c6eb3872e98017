"""Tracks that a detector's own scores show to be false.

A detector that mistakes a piece of the scenery does so again and again, with a low score and with
many misses. So a grade is unreliable where its detections fail to continue a track far more often
than those of the best grades, and a track of such grades that stays in its place is a phantom.
"""

import numpy as np
import pandas as pd

from ...support.rows import Columns
from ..detector_scores import DOUBLE, GRADES

_BROKEN, _WORSE = 0.15, 5.0  # an unreliable grade's least share of breaks, and that over the best's
_MOSTLY = 0.75  # of a phantom's rows have such a grade
_IN_PLACE = 2.0  # steps; its places lie within this of their mean, in the root mean square


def phantom_rows(rows: Columns, grades: np.ndarray, axes: str, released: int) -> np.ndarray:
    """Of tracks that have no row before the frame `released`. The rows are in the order of time."""
    table = pd.DataFrame({name: rows[name] for name in ("frame", "particle", *axes)})
    tracks, places = table.groupby("particle"), list(axes)
    change = tracks[["frame", *places]].diff()
    counted = (table["frame"] > table["frame"].min()).to_numpy() & (grades != DOUBLE)
    breaks = np.bincount(grades[counted], change["frame"][counted] != 1, GRADES)
    counts = np.bincount(grades[counted], minlength=GRADES)
    best = np.cumsum(counts[::-1])[::-1] - counts < counts.sum() / 4
    usual = (breaks[best].sum() + 1) / (counts[best].sum() + 1)
    # Two standard errors are taken off, so that a rare grade proves nothing.
    shares = (breaks - 2 * np.sqrt(breaks)) / np.maximum(counts, 1)
    unreliable = np.append(shares > max(_BROKEN, _WORSE * usual), True)
    if not unreliable[:GRADES].any():
        return np.empty(0, np.int64)
    means = (
        pd.DataFrame(
            {
                "unreliable": unreliable[grades],
                "step": (change[places] ** 2).sum(axis=1, skipna=False),
                "spread": ((table[places] - tracks[places].transform("mean")) ** 2).sum(axis=1),
            }
        )
        .groupby(table["particle"])
        .transform("mean")
    )
    is_phantom = (means["unreliable"] >= _MOSTLY) & (
        means["spread"] <= _IN_PLACE**2 * means["step"]
    )
    return np.flatnonzero(is_phantom & (tracks["frame"].transform("min") >= released))
