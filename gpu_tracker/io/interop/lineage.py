"""The links between tracks that a table's columns `parent` and `merged_into` name."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from ...errors import warn

TIME_DIRECTION = {"parent": -1, "merged_into": 1}
"""The way in time, from a track to the one that it names."""
Lineage: TypeAlias = dict[str, tuple[np.ndarray, np.ndarray]]
"""For each such column, the rows at which tracks name another, and that one's rows."""


def lineage_in(table: pd.DataFrame) -> Lineage:
    """Rows count from 0. A column is passed over if most of its ids are not of these tracks."""
    lineage, names = (
        {},
        [name for name in TIME_DIRECTION if name in table and table[name].dtype.kind in "fiu"],
    )
    if not names:
        return {}
    rows = table[["frame", "particle", *names]].reset_index(drop=True)
    frames, by_track = rows["frame"].to_numpy(), rows.groupby("particle")
    ends = by_track["frame"].idxmin(), by_track["frame"].idxmax()
    for name in names:
        named = by_track[name].max().dropna().loc[lambda ids: ids >= 0]
        theirs, ours = ends[:: TIME_DIRECTION[name]]
        own, other = ours[named.index].to_numpy(int), theirs.reindex(named).fillna(-1).to_numpy(int)
        fits = (other >= 0) & (np.sign(frames[other] - frames[own]) == TIME_DIRECTION[name])
        if 2 * fits.sum() >= len(fits):
            lineage[name] = own[fits], other[fits]
        else:
            warn(f"the column {name} does not name these tracks, and is passed over")
    return lineage


def edges_of(table: pd.DataFrame) -> np.ndarray:
    """Pairs of an earlier and a later row, in a table that is sorted by particle and frame."""
    links = np.flatnonzero(np.diff(table["particle"].to_numpy()) == 0)
    events = (
        np.column_stack(pair[:: TIME_DIRECTION[name]]) for name, pair in lineage_in(table).items()
    )
    return np.vstack([np.column_stack([links, links + 1]), *events])
