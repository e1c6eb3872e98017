"""Tracks that are cut at their events, with the columns that name their lineage."""

import numpy as np
import pandas as pd

from ...columns import spare_name
from ...config.sections.linking import Link
from ...io.interop.lineage import TIME_DIRECTION, Lineage
from ...io.tables.checking import is_numeric

# What adds up when drops join: an area in a film of cells, and its power 1.5 for spheres.
_POWERS = {"volume": (1.0,), "area": (1.0, 1.5), "mass": (1.0,)}


def with_lineage(tracks: pd.DataFrame, link: Link, axes: str, times: np.ndarray) -> pd.DataFrame:
    """`times` are those of the rows, in frame periods."""
    from .events import TrackedRows, splits_in  # it brings SciPy, which takes long to import

    rows = np.flatnonzero(tracks["observed"].to_numpy(bool))
    seen = tracks.iloc[rows]
    frames, particles = (
        np.unique(seen["frame"], return_inverse=True)[1],
        seen["particle"].to_numpy(),
    )
    order, (before, after) = np.lexsort((frames, particles)), np.full((2, len(rows)), -1)
    follows = np.flatnonzero(np.diff(particles[order]) == 0)
    after[order[follows]], before[order[follows + 1]] = order[follows + 1], order[follows]
    sizes, powers = _sizes(seen)
    tracked = TrackedRows(frames, seen[list(axes)].to_numpy(float), sizes, before, after)
    divisions = mergers = np.empty((0, 3), int)
    lineage: Lineage = {}
    if link.divisions:
        divisions = rows[splits_in(tracked, powers)]
        lineage["parent"] = divisions[:, 1:].ravel(), divisions[:, 0].repeat(2)
    if link.coalescence:
        mergers = rows[splits_in(tracked.backwards(), powers)]
        # No track ends, or begins, in two ways.
        mergers = mergers[~np.isin(mergers[:, 1:], divisions[:, 0]).any(axis=1)]
        mergers = mergers[~np.isin(mergers[:, 0], divisions[:, 1:])]
        lineage["merged_into"] = mergers[:, 1:].ravel(), mergers[:, 0].repeat(2)
    theirs = {name: spare_name(name, tracks) for name in lineage if name in tracks}
    return cut_at(tracks.rename(columns=theirs), lineage, times)


def _sizes(seen: pd.DataFrame) -> tuple[np.ndarray | None, tuple[float, ...]]:
    names = {str(name).lower(): name for name in seen}
    for name, powers in _POWERS.items():
        if is_numeric(seen, names.get(name, "")):
            values = seen[names[name]].to_numpy(float, na_value=np.nan)
            if len(values) and (known := np.isfinite(values) & (values > 0)).mean() > 0.9:
                return np.log(np.where(known, values, np.median(values[known]))), powers
    return None, (1.0,)


def cut_at(tracks: pd.DataFrame, lineage: Lineage, times: np.ndarray) -> pd.DataFrame:
    """Each track that goes through an event becomes two, of which the later gets a new id."""
    particles, frames = tracks["particle"].to_numpy(), tracks["frame"].to_numpy()
    ends, begins = np.zeros((2, len(tracks)), bool)
    for name, pair in lineage.items():
        earlier, later = pair[:: TIME_DIRECTION[name]]
        ends[earlier] = begins[later] = True
    order, observed = np.lexsort((frames, particles)), tracks["observed"].to_numpy(bool)
    order = order[observed[order]]
    is_first = np.diff(particles[order], prepend=-1) != 0
    is_cut = ~is_first & (begins[order] | np.roll(ends[order], 1))
    pieces = np.cumsum(is_first | is_cut) - 1
    firsts = order[is_first | is_cut]
    lasts = order[np.append(np.diff(pieces) > 0, True)[: len(order)]]
    ids, new = particles[firsts], pieces[is_cut]
    ids[new[np.argsort(frames[firsts[new]], kind="stable")]] = (
        particles.max(initial=-1) + 1 + np.arange(len(new))
    )

    # A bridging row goes with the detection before it, and is dropped if its gap was cut.
    piece, everything = np.full(len(tracks), -1), np.lexsort((frames, particles))
    piece[order] = pieces
    piece[everything] = np.maximum.accumulate(piece[everything])
    tracks = tracks.assign(particle=ids[piece])
    for name, (own, other) in lineage.items():
        named = np.full(len(ids), -1)
        named[piece[own]] = ids[piece[other]]
        tracks[name] = named[piece]
    places = np.flatnonzero(is_cut)
    for edge, inner in (places, places + 1), (places - 1, places - 2):
        inner = inner.clip(0, len(order) - 1)
        inner = np.where(pieces[inner] == pieces[edge], inner, edge)
        _take_one_step(tracks, order[edge], order[inner], times)
    link = "link_confidence" if "link_confidence" in tracks else "confidence"
    if link in tracks:
        tracks.loc[tracks.index[order[places]], link] = np.nan
    kept = tracks[frames <= frames[lasts][piece]]
    return kept.sort_values(["frame", "particle"], ignore_index=True)


def _take_one_step(
    tracks: pd.DataFrame, rows: np.ndarray, inner: np.ndarray, times: np.ndarray
) -> None:
    """As the velocity of these rows, whose centred one reached across a cut."""
    elapsed = np.where(rows == inner, 1, times[inner] - times[rows])
    for axis in "xyz":
        if f"v{axis}" in tracks:
            places = tracks[axis].to_numpy(float)
            tracks.loc[tracks.index[rows], f"v{axis}"] = (places[inner] - places[rows]) / elapsed
