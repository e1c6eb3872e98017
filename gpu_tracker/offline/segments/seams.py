"""Joining a segment to the one before it, by the detections that both have tracked.

The earlier segment has seen a track's past, so its link across the cut stands. It hands over the
rows from the cut to the track's next detection. From that detection on, the later segment's track
has the same id.

In a clump it is chance which track gets the blob's detection. So where either segment has a track
hidden at the cut, the two are paired by the detections that they shared before it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...support.ordering import ranks, table_order
from ..sources.feed import ROW

_SAME = 1.0  # pixels: a filter's estimate, or a place within a clump, differs a little
_DROPPED, _ALWAYS = -1, -(2**62)


class Ending(NamedTuple):
    tail: pd.DataFrame
    """`frame`, `particle` and the place of the last frames' detections, if particles can clump."""
    crossing: pd.DataFrame
    """The rows past the cut, up to each track's first detection there."""


class Border(NamedTuple):
    """A segment's tracks are numbered from 0, in the order of their first detections."""

    tracks: int
    lead: pd.DataFrame
    """As `tail`, of the frames before its own."""
    head: pd.DataFrame
    """And of its first frames."""
    hidden: np.ndarray
    """The tracks whose first row is no detection, and under them the frames of their first ones."""
    ending: Ending


class Renumbering(NamedTuple):
    ids: np.ndarray
    """Of each of a segment's tracks."""
    pieces: np.ndarray
    """Where the segments disagree: a track, a frame, and its id from that frame on."""
    handed: pd.DataFrame
    """Rows that the segment before has made."""
    fresh: range
    """The ids of the tracks that begin in it."""

    def of(self, rows: pd.DataFrame) -> np.ndarray:
        tracks, frames = rows["particle"].to_numpy(), rows["frame"].to_numpy()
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


def own_rows(
    rows: pd.DataFrame, frames: list[int], axes: str, clumps: bool
) -> tuple[pd.DataFrame, Border]:
    """`frames` are where its own rows, the rest after its head, its tail and its margin begin."""
    first, headed, tailed, last = np.searchsorted(rows["frame"].to_numpy(), frames)
    if "observed" not in rows or first == last:
        none = rows.iloc[:0]
        return rows.iloc[first:last], Border(
            0, none, none, np.empty((2, 0), int), Ending(none, none)
        )
    tracks, observed = ranks(rows["particle"].to_numpy()), rows["observed"].to_numpy(bool)
    begins, resumes = (_first_rows(tracks, observed, at) for at in (first, last))
    order = np.argsort(begins)[: np.count_nonzero(begins < last)]
    numbers = np.full(len(begins), -1)
    numbers[order] = np.arange(len(order))
    rows = rows.assign(particle=(own := numbers[tracks]))
    places = rows[["frame", "particle", *axes, *[ROW] * (ROW in rows)]]

    def detections(start: int, stop: int) -> pd.DataFrame:
        return places.iloc[start:stop][observed[start:stop] & (own[start:stop] >= 0)]

    late = np.arange(last, len(rows))
    unseen = first + np.flatnonzero(~observed[first:last])
    firsts = np.unique(begins[tracks[unseen[unseen < begins[tracks[unseen]]]]])
    firsts = firsts[firsts < last]
    hidden = np.array([own[firsts], rows["frame"].to_numpy()[firsts]])
    crossing = rows.take(late[(late <= resumes[tracks[late]]) & (own[late] >= 0)])
    ending = Ending(detections(max(tailed, first) if clumps else last, last), crossing)
    lead, head = detections(0 if clumps else first, first), detections(first, min(headed, last))
    return rows.iloc[first:last], Border(len(order), lead, head, hidden, ending)


def _first_rows(tracks: np.ndarray, observed: np.ndarray, start: int) -> np.ndarray:
    """Each track's first detection from this row on, or the number of rows."""
    rows, firsts = start + np.flatnonzero(observed[start:]), np.full(tracks.max() + 1, len(tracks))
    np.minimum.at(firsts, tracks[rows], rows)
    return firsts


def joined(ending: Ending, border: Border, next_id: int) -> Renumbering:
    """`ending` is that of the segment before, with its final ids."""
    ids, crossing, head = np.full(border.tracks, -1), ending.crossing, border.head
    pieces, carried = np.empty((0, 3), np.int64), np.empty(0, np.int64)
    if len(crossing) and border.tracks:
        ends = np.flatnonzero(crossing["observed"])
        rows = _same_detections(crossing.take(ends), head)
        ends, rows = ends[rows >= 0], rows[rows >= 0]
        tracks, frames = head["particle"].to_numpy(), head["frame"].to_numpy()
        earlier = crossing["particle"].to_numpy()
        before, theirs = _row_before(tracks)[rows], earlier[ends]
        paired, carried = _paired(ending, border, theirs[before < 0], tracks[rows[before < 0]])
        ids[carried], is_left = paired, ~np.isin(theirs, paired)
        is_first, is_later = is_left & (before < 0), is_left & (before >= 0)
        ids[tracks[rows[is_first]]] = theirs[is_first]
        rows, theirs, before = rows[is_later], theirs[is_later], before[is_later]
        pieces = _pieces(tracks[rows], frames[before] + 1, frames[rows], theirs)
        is_handed = ~np.isin(earlier, paired)
        is_handed[ends] = False
        crossing = crossing[is_handed]
    fresh = np.flatnonzero(ids < 0)
    ids[fresh] = next_id + np.arange(len(fresh))
    loose, frames = border.hidden[:, ~np.isin(border.hidden[0], carried)]
    pieces = np.vstack([pieces, _pieces(loose, 0 * frames + _ALWAYS, frames, ids[loose])])
    pieces = pieces[np.lexsort(pieces.T[::-1])]
    return Renumbering(ids, pieces, crossing, range(next_id, next_id + len(fresh)))


def _pieces(
    tracks: np.ndarray, gaps: np.ndarray, frames: np.ndarray, ids: np.ndarray
) -> np.ndarray:
    """Tracks lose their rows from `gaps` up to `frames`, and have these ids after."""
    dropped = np.column_stack([tracks, gaps, np.full(len(tracks), _DROPPED)])
    return np.vstack([dropped, np.column_stack([tracks, frames, ids])])


def _paired(ending: Ending, border: Border, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """A row of ids and one of tracks. `sources` would otherwise go on as the tracks `targets`."""
    tail, lead, crossing = ending.tail, border.lead, ending.crossing
    hidden = crossing["particle"].to_numpy()[~crossing["observed"].to_numpy(bool)]
    if tail.empty or lead.empty or not len(hidden) + border.hidden.size:
        return np.empty((2, 0), np.int64)
    places = (each["x"].to_numpy() + 1j * each["y"].to_numpy() for each in (tail, lead))
    _, here, there = np.intersect1d(*places, return_indices=True)
    ids, tracks = tail["particle"].to_numpy()[here], lead["particle"].to_numpy()[there]
    pairs, votes = np.unique(ids + 1j * tracks, return_counts=True)
    pairs = pairs[np.argsort(-votes, kind="stable")]
    ours, theirs = (np.unique(side, return_index=True)[1] for side in (pairs.real, pairs.imag))
    pairs = pairs[np.intersect1d(ours, theirs)]
    ids, tracks = both = np.array([pairs.real, pairs.imag], np.int64)
    is_paired = np.isin(ids, crossing["particle"].to_numpy())
    is_paired &= np.isin(ids, hidden) | np.isin(tracks, border.hidden[0])
    while (taken := is_paired & np.isin(tracks, targets[~np.isin(sources, ids[is_paired])])).any():
        is_paired &= ~taken
    return both[:, is_paired]


def _same_detections(rows: pd.DataFrame, head: pd.DataFrame) -> np.ndarray:
    """For each of these rows the one in `head`, or -1. None is given twice."""
    from scipy.spatial import KDTree  # slow to import

    names, found = list(head.columns.drop("particle")), np.full(len(rows), -1)
    ours, theirs = (table[names].to_numpy(float, copy=True) for table in (rows, head))
    wanted = np.flatnonzero(np.isin(theirs[:, 0], ours[:, 0]))
    if len(wanted):
        apart = np.where(np.isin(names, ["frame", ROW]), 2 * _SAME, 1)
        tree = KDTree(theirs[wanted] * apart, balanced_tree=False, compact_nodes=False)
        distances, nearest = tree.query(ours * apart, distance_upper_bound=_SAME)
        order = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()]
        winners = order[np.unique(nearest[order], return_index=True)[1]]
        found[winners] = wanted[nearest[winners]]
    return found


def _row_before(tracks: np.ndarray) -> np.ndarray:
    order, before = np.argsort(tracks, kind="stable"), np.full(len(tracks), -1)
    follows = np.diff(tracks[order]) == 0
    before[order[1:][follows]] = order[:-1][follows]
    return before


def renumbered(rows: pd.DataFrame, renumbering: Renumbering, has_confidence: bool) -> pd.DataFrame:
    """With their final ids, and sorted by frame and by those."""
    if "observed" not in rows:
        return rows
    parts = rows.assign(particle=renumbering.of(rows)), renumbering.handed
    parts = tuple(part.drop(columns=ROW, errors="ignore") for part in parts)
    if not any(map(len, parts)):
        return parts[0]
    parts = tuple(filter(len, parts))
    table = pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0]
    frames, ids = (np.array(table[name], np.int64) for name in ("frame", "particle"))
    tracks = ranks(ids)
    kept = np.ones(tracks.max() + 1, bool)
    kept[0] = ids.min() != _DROPPED
    order = table_order(frames, ranks(frames), tracks, kept, frames.min(), 2**63 - 1)
    table = table.take(order)
    if has_confidence:  # a track's first row has none, also where only this segment linked it
        highest = np.maximum.accumulate(np.append(renumbering.fresh.start - 1, ids[order]))
        column = table.columns.get_loc(
            "link_confidence" if "link_confidence" in table else "confidence"
        )
        table.iloc[np.flatnonzero(np.diff(highest)), column] = np.nan
    return table
