"""Joining a segment to the one before it, by the detections that both have tracked.

The earlier segment has seen a track's past, so its link across the cut stands. It hands over the
rows from the cut to the track's next detection. From that detection on, the later segment's track
has the same id.

In a clump it is chance which track gets the blob's detection. So where either segment has a track
hidden at the cut, the two are paired by the detections that they shared before it.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...support.ordering import ranks, table_order
from ..checkpoint.archive import unpacked
from ..sources.feed import ROW
from .border import Border, Ending

_SAME = 1.0  # pixels: a filter's estimate, or a place within a clump, differs a little
_DROPPED, _ALWAYS = -1, -(2**62)


class Renumbering(NamedTuple):
    ids: np.ndarray
    """Of each of a segment's tracks."""
    pieces: np.ndarray
    """Where the segments disagree: a track, a frame, and its id from that frame on."""
    fresh: range
    """The ids of the tracks that begin in it."""
    handed: pd.DataFrame | np.ndarray
    handed_ids: np.ndarray
    """Rows that the segment before has made, and their ids. Most are dropped."""

    def of(self, tracks: np.ndarray, frames: np.ndarray) -> np.ndarray:
        ids, pieces = np.append(self.ids, _DROPPED)[tracks], self.pieces
        if len(pieces):
            cut = np.flatnonzero(np.isin(tracks, pieces[:, 0], kind="table"))
            times = np.unique(pieces[:, 1])
            keys, own = (
                each * (len(times) + 1) + np.searchsorted(times, when, "right")
                for each, when in (pieces[:, :2].T, (tracks[cut], frames[cut]))
            )
            piece = pieces[np.searchsorted(keys, own, "right") - 1]
            within = (piece[:, 0] == tracks[cut]) & (piece[:, 1] <= frames[cut])
            ids[cut[within]] = piece[within, 2]
        return ids

    def ending(self, ending: Ending) -> Ending:
        tail, crossing = ending.tail.copy(), ending.crossing.copy()
        for points in tail, crossing:
            points["particle"] = self.of(points["particle"], points["frame"])
        return Ending(tail, crossing, ending.rows)


def joined(ending: Ending, border: Border, next_id: int) -> Renumbering:
    """`ending` is that of the segment before, with its final ids."""
    crossing, tracks, frames = ending.crossing, border.head["particle"], border.head["frame"]
    ends = np.flatnonzero(crossing["observed"])
    rows = _same_detections(crossing[ends], border.head)
    ends, rows = ends[rows >= 0], rows[rows >= 0]
    before, theirs = _row_before(tracks)[rows], crossing["particle"][ends]
    paired, carried = _paired(ending, border, theirs[before < 0], tracks[rows[before < 0]])
    is_first, is_later = ~np.isin(theirs, paired) & (before < 0, before >= 0)

    ids = np.full(border.tracks, -1)
    ids[carried], ids[tracks[rows[is_first]]] = paired, theirs[is_first]
    fresh = range(next_id, next_id + np.count_nonzero(ids < 0))
    ids[ids < 0] = fresh
    split, loose = rows[is_later], border.hidden[~np.isin(border.hidden["particle"], carried)]
    pieces = np.vstack([
        _pieces(tracks[split], frames[before[is_later]] + 1, frames[split], theirs[is_later]),
        _pieces(loose["particle"], _ALWAYS, loose["frame"], ids[loose["particle"]]),
    ])  # fmt: skip
    handed = np.where(np.isin(crossing["particle"], paired), _DROPPED, crossing["particle"])
    handed[ends] = _DROPPED
    return Renumbering(ids, pieces[np.lexsort(pieces.T[::-1])], fresh, ending.rows, handed)


def renumbered(rows: pd.DataFrame, renumbering: Renumbering, has_confidence: bool) -> pd.DataFrame:
    """With their final ids, and sorted by frame and by those."""
    if "observed" not in rows:
        return rows
    table = rows.assign(
        particle=renumbering.of(rows["particle"].to_numpy(), rows["frame"].to_numpy())
    )
    handed = renumbering.handed_ids
    if (handed != _DROPPED).any():
        more = renumbering.handed
        more = more if isinstance(more, pd.DataFrame) else unpacked(more).to_pandas()
        more = more.assign(particle=handed)[handed != _DROPPED]
        table = pd.concat([table, more], ignore_index=True) if len(table) else more
    if (table := table.drop(columns=ROW, errors="ignore")).empty:
        return table
    frames, ids = (np.array(table[name], np.int64) for name in ("frame", "particle"))
    kept = np.ones((tracks := ranks(ids)).max() + 1, bool)
    kept[0] = ids.min() != _DROPPED
    order = table_order(frames, ranks(frames), tracks, kept, frames.min(), 2**63 - 1)
    table = table.take(order)
    if has_confidence:  # a track's first row has none, also where only this segment linked it
        highest = np.maximum.accumulate(np.append(renumbering.fresh.start - 1, ids[order]))
        name = "link_confidence" if "link_confidence" in table else "confidence"
        table.iloc[np.flatnonzero(np.diff(highest)), table.columns.get_loc(name)] = np.nan
    return table


def _pieces(tracks: np.ndarray, gaps: Any, frames: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Tracks lose their rows from `gaps` up to `frames`, and have these ids after."""
    dropped = np.column_stack(np.broadcast_arrays(tracks, gaps, _DROPPED))
    return np.vstack([dropped, np.column_stack([tracks, frames, ids])])


def _paired(ending: Ending, border: Border, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """A row of ids and one of tracks. `sources` would otherwise go on as the tracks `targets`."""
    tail, lead, crossing = ending.tail, border.lead, ending.crossing
    hidden = crossing["particle"][~crossing["observed"]]
    if not len(hidden) + len(border.hidden):
        return np.empty((2, 0), np.int64)
    ours, theirs = (each["place"][:, 0] + 1j * each["place"][:, 1] for each in (tail, lead))
    _, here, there = np.intersect1d(ours, theirs, return_indices=True)
    shared = tail["particle"][here] + 1j * lead["particle"][there]
    pairs, votes = np.unique(shared, return_counts=True)
    pairs = pairs[np.argsort(-votes, kind="stable")]
    ours, theirs = (np.unique(side, return_index=True)[1] for side in (pairs.real, pairs.imag))
    pairs = pairs[np.intersect1d(ours, theirs)]
    ids, tracks = both = np.array([pairs.real, pairs.imag], np.int64)
    is_paired = np.isin(ids, crossing["particle"])
    is_paired &= np.isin(ids, hidden) | np.isin(tracks, border.hidden["particle"])
    while (taken := is_paired & np.isin(tracks, targets[~np.isin(sources, ids[is_paired])])).any():
        is_paired &= ~taken
    return both[:, is_paired]


def _same_detections(points: np.ndarray, head: np.ndarray) -> np.ndarray:
    """For each point the one in `head`, or -1. None is given twice."""
    from scipy.spatial import KDTree  # slow to import

    found, frames = np.full(len(points), -1), np.unique(points["frame"])
    if len(wanted := np.flatnonzero(np.isin(head["frame"], frames))):
        ours, theirs = (
            np.column_stack([each["place"], frames.searchsorted(each["frame"])]) * (1, 1, 1, 2, 2)
            for each in (points, head[wanted])  # other rows and other frames lie out of reach
        )
        distances, nearest = KDTree(theirs).query(ours, distance_upper_bound=_SAME)
        order = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()]
        winners = order[np.unique(nearest[order], return_index=True)[1]]
        found[winners] = wanted[nearest[winners]]
    return found


def _row_before(tracks: np.ndarray) -> np.ndarray:
    order, before = np.argsort(tracks, kind="stable"), np.full(len(tracks), -1)
    follows = np.diff(tracks[order]) == 0
    before[order[1:][follows]] = order[:-1][follows]
    return before
