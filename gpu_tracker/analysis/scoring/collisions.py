"""The appearance paper's errors: identity switches, reinitialisations and reidentifications.

A collision is a stretch in which a true particle is marked `merged`, is absent from the truth, or
matches nothing. Ids are compared across it, and not inside it.
"""

import numpy as np
import pandas as pd

from .pairs import Rows


def identity_events(truth: Rows, found: Rows, partner: np.ndarray) -> pd.DataFrame:
    """Four flags for each row of the truth."""
    clear = partner >= 0
    if "merged" in truth.table:
        clear &= ~truth.table["merged"].fillna(False).astype(bool).to_numpy()
    rows = np.flatnonzero(clear)
    rows = rows[np.argsort(truth.track[rows], kind="stable")]
    follows = truth.track[rows[1:]] == truth.track[rows[:-1]]
    earlier, later = rows[:-1][follows], rows[1:][follows]
    was, now = found.track[partner[earlier]], found.track[partner[later]]
    began = found.frame[np.unique(found.track, return_index=True)[1]]
    fresh, parted = began[now] > truth.frame[earlier], truth.frame[later] - truth.frame[earlier] > 1
    flags = {
        "identity_switches": (was != now) & ~fresh,
        "reinitialisations": (was != now) & fresh,
        "collisions": parted,
        "reidentifications": parted & (was == now),
    }
    return pd.DataFrame(flags, later).reindex(range(len(partner)), fill_value=False)
