"""A segment's own rows, and the little that joining needs of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...support.ordering import ranks
from ..sources.feed import ROW

# A place is x, y, z, and a table's row.
POINT = np.dtype([("frame", "i8"), ("particle", "i8"), ("observed", "?"), ("place", "f8", 4)])


class Ending(NamedTuple):
    tail: np.ndarray
    """The last frames' detections, if particles can clump. All arrays here hold a `POINT` a row."""
    crossing: np.ndarray
    """The rows past the cut, up to each track's first detection there."""
    rows: pd.DataFrame | np.ndarray
    """Those same rows, whole. A worker sends them as the bytes of an Arrow file."""


class Border(NamedTuple):
    """A segment's tracks are numbered from 0, in the order of their first detections."""

    tracks: int
    lead: np.ndarray
    """As `tail`, of the frames before its own."""
    head: np.ndarray
    """Its first frames' detections."""
    hidden: np.ndarray
    """The first detections of the tracks that begin with a gap."""
    ending: Ending


_NONE = np.empty(0, POINT)
NO_ENDING = Ending(_NONE, _NONE, pd.DataFrame())


def own_rows(
    rows: pd.DataFrame, frames: list[int], axes: str, clumps: bool
) -> tuple[pd.DataFrame, Border]:
    """`frames` are where its own rows begin, its head ends, its tail begins, and its rows end."""
    first, headed, tailed, last = np.searchsorted(rows["frame"].to_numpy(), frames)
    if "observed" not in rows or first == last:
        return rows.iloc[first:last], Border(0, _NONE, _NONE, _NONE, NO_ENDING)
    tracks, observed = ranks(rows["particle"].to_numpy()), rows["observed"].to_numpy(bool)
    begins, resumes = (_first_rows(tracks, observed, at) for at in (first, last))
    order = np.argsort(begins)[: np.count_nonzero(begins < last)]
    numbers = np.full(len(begins), -1)
    numbers[order] = np.arange(len(order))
    rows = rows.assign(particle=(own := numbers[tracks]))

    def detections(start: int, stop: int) -> np.ndarray:
        wanted = observed[start:stop] & (own[start:stop] >= 0)
        return _points(rows, start + np.flatnonzero(wanted), axes)

    unseen, late = first + np.flatnonzero(~observed[first:last]), np.arange(last, len(rows))
    hidden = np.unique(begins[tracks[unseen[unseen < begins[tracks[unseen]]]]])
    crossing = late[(late <= resumes[tracks[late]]) & (own[late] >= 0)]
    tail = detections(max(tailed, first), last) if clumps else _NONE
    return rows.iloc[first:last], Border(
        len(order),
        detections(0, first) if clumps else _NONE,
        detections(first, min(headed, last)),
        _points(rows, hidden[hidden < last], axes),
        Ending(tail, _points(rows, crossing, axes), rows.take(crossing)),
    )


def _first_rows(tracks: np.ndarray, observed: np.ndarray, start: int) -> np.ndarray:
    """Each track's first detection from this row on, or the number of rows."""
    rows, firsts = start + np.flatnonzero(observed[start:]), np.full(tracks.max() + 1, len(tracks))
    np.minimum.at(firsts, tracks[rows], rows)
    return firsts


def _points(rows: pd.DataFrame, which: np.ndarray, axes: str) -> np.ndarray:
    points = np.zeros(len(which), POINT)
    for name in "frame", "particle", "observed":
        points[name] = rows[name].to_numpy()[which]
    for at, name in *enumerate(axes), (3, ROW):
        if name in rows:
            points["place"][:, at] = rows[name].to_numpy()[which]
    return points
