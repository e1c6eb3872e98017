"""Overlap: a mask probably goes on from the one that it covers most in the frame before.

How probably is learned from the confident links, by the size of the overlap. So where particles
move past their own size, and cover each other only by chance, it counts for nothing.
"""

import math

import numpy as np

from ...compiled import inline, jit, jit_no_alloc
from ...specs.records import record_of
from ...support.rows import Columns
from ..frame import Association, Overlaps
from ..geometry.vectors import Record
from ..pairs import Pairs, pair_of, with_pairs

_BINS = 4  # of intersection over union
STATE = record_of(("links", float, _BINS), ("followed", float, _BINS))
NO_OVERLAPS = Overlaps(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0), np.empty(0))
_PRIOR_WORTH, _MEMORY = 10.0, 1000.0  # links
_SURE, _BEST_ODDS = 0.6, 50.0


def overlaps_of(columns: Columns, labels_before: np.ndarray) -> Overlaps:
    """The tracks stand in the order of the last frame's points, which had these labels."""
    order = np.argsort(labels_before)
    places = np.searchsorted(labels_before, columns["previous_label"], sorter=order)
    tracks = order[places.clip(max=len(order) - 1)]
    points = np.flatnonzero(labels_before[tracks] == columns["previous_label"])
    points = points[np.argsort(tracks[points], kind="stable")]
    sizes = columns["area" if "area" in columns else "volume"][points].astype(float)
    shares = columns["overlap"][points].astype(float)
    return Overlaps(tracks[points].astype(np.int32), points.astype(np.int32), shares, sizes)


@inline
def _bin_of(share: float) -> int:
    return min(int(share * _BINS), _BINS - 1)


@jit
def with_overlaps(learned: Record, pairs: Pairs, overlaps: Overlaps) -> Pairs:
    """Such a pair gains its odds. Outside the gate, it may lie anywhere in the mask."""
    tracks, points, shares, sizes = overlaps
    costs = np.empty(len(tracks), np.float32)
    for at in range(len(tracks)):
        own = _bin_of(shares[at])
        followed = learned.followed[own] + _PRIOR_WORTH * (own + 1) / (_BINS + 1)
        odds = min(max(followed / (learned.links[own] + _PRIOR_WORTH - followed), 1.0), _BEST_ODDS)
        pair = pair_of(pairs, tracks[at], points[at])
        density = odds * math.exp(-pairs.cost[pair]) if pair >= 0 else 0.0
        costs[at] = -math.log(density + (odds - 1) / sizes[at])
    return with_pairs(pairs, tracks, points, costs)


@jit_no_alloc
def learn(learned: Record, overlaps: Overlaps, links: Association, weight: float) -> None:
    for at, point in enumerate(overlaps.point):
        own, track = _bin_of(overlaps.share[at]), links.owners[point]
        if track >= 0 and links.confidence[track] > _SURE:
            kept = min(1.0, _MEMORY / (learned.links[own] + 1))
            learned.links[own] = kept * learned.links[own] + weight
            learned.followed[own] *= kept
            learned.followed[own] += weight * (track == overlaps.track[at])
