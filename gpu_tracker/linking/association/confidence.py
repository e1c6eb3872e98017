"""How likely each chosen link is to be right.

The chosen assignment is set against its rivals without that link: the track ends, or it takes
another point, whose own track then moves on in turn. Chains of up to three such moves are summed.
Belief propagation would be as quick, but is far too sure of two tracks that may have swapped.
"""

import numpy as np

from ...compiled import inline, jit, jit_no_alloc, simd, vector_math
from ..pairs import Pairs

_NEGLIGIBLE = 1e-4
_CONFIDENCE, _PAID, _SEEN, _HELD, _TOTAL = range(5)  # rows for the tracks
# And for the points. The last two are the odds of a chain's ending, once it has taken the point,
# with the weighed track's own point left free or taken.
_BORN, _RIVALS, _FREE, _OPENS, _CLOSES = range(5)
_NEXT, _TRACK = range(2)  # for the pairs, which form a list of rivals for each point


@jit
def weigh_links(
    pairs: Pairs, death: np.ndarray, birth: np.ndarray, matches: np.ndarray
) -> tuple[np.ndarray, ...]:
    """For each track its link's confidence, its cost, and the probability of being seen at all.

    Then come each point's probability of being a birth, and its track.
    """
    tracks, points = np.empty((5, len(matches))), np.zeros((5, len(birth)))
    odds, owner = np.zeros(len(pairs[2]) + simd.FEW, np.float32), np.empty(len(birth), np.int32)
    heads, rivals = np.empty(len(birth), np.int32), np.empty((2, len(pairs[2])), np.int32)
    _find_odds(pairs, death, birth, odds)
    _weigh(pairs, odds, matches, owner, heads, rivals, tracks, points)
    return tracks[_CONFIDENCE], tracks[_PAID], tracks[_SEEN], points[_BORN], owner


@jit_no_alloc
def _find_odds(pairs: Pairs, death: np.ndarray, birth: np.ndarray, odds: np.ndarray) -> None:
    """Each pair's, against its track and its point being alone."""
    starts, columns, costs = pairs
    for track in range(len(death)):
        for pair in range(np.uint64(starts[track]), np.uint64(starts[track + 1])):
            power = death[track] + birth[np.uint64(columns[pair])] - costs[pair]
            odds[pair] = min(max(power, -60.0), 60.0)
    for first in range(0, len(costs), simd.FEW):
        simd.store(odds, first, vector_math.exp(simd.load_few(odds, first)))


@jit_no_alloc
def _weigh(
    pairs: Pairs,
    odds: np.ndarray,
    matches: np.ndarray,
    owner: np.ndarray,
    heads: np.ndarray,
    rivals: np.ndarray,
    tracks: np.ndarray,
    points: np.ndarray,
) -> None:
    starts, columns, costs = pairs
    for point in range(len(owner)):
        owner[point], heads[point], points[_OPENS, point] = -1, -1, 1.0
    for track in range(len(matches)):
        if matches[track] >= 0:
            owner[np.uint64(matches[track])] = track
    for track in range(len(matches)):
        own, held, paid, total, spare = matches[track], 1.0, np.inf, 0.0, 0.0
        first, stop = np.uint64(starts[track]), np.uint64(starts[track + 1])
        for pair in range(first, stop):
            total += odds[pair]
            if columns[pair] == own:
                if costs[pair] < paid:
                    held, paid = np.float64(odds[pair]), np.float64(costs[pair])
                odds[pair] = 0  # staying is no move of a chain
        tracks[_HELD, track], tracks[_PAID, track], tracks[_TOTAL, track] = held, paid, total
        for pair in range(first, stop if total != held or paid == np.inf else first):
            point = np.uint64(columns[pair])
            points[_RIVALS, point] += odds[pair] / max(held, 1.0)
            if own >= 0 and columns[pair] != own:
                spare += odds[pair] * (owner[point] < 0)
                rivals[_NEXT, pair], rivals[_TRACK, pair], heads[point] = heads[point], track, pair
        if own >= 0:
            points[_OPENS, np.uint64(own)] = (1 + spare) / held

    for track in range(len(matches)):
        point, held, opened, closed = matches[track], tracks[_HELD, track], 1.0, 0.0
        if point < 0:
            opened, _ = _chains(pairs, odds, owner, tracks, points, track)
            tracks[_CONFIDENCE, track], tracks[_SEEN, track] = 0.0, 1 - 1 / opened
            for pair in range(starts[track], starts[track + 1]):
                points[_FREE, columns[pair]] += odds[pair] / opened
            continue
        if tracks[_TOTAL, track] > held * (1 + _NEGLIGIBLE**2):
            opens, points[_OPENS, point], points[_CLOSES, point] = points[_OPENS, point], 0.0, 1.0
            _mark(odds, matches, rivals, heads[point], tracks, points, 1.0)
            opened, closed = _chains(pairs, odds, owner, tracks, points, track)
            _mark(odds, matches, rivals, heads[point], tracks, points, 0.0)
            points[_OPENS, point], points[_CLOSES, point] = opens, 0.0
        taken = 1 + points[_RIVALS, np.uint64(point)]
        share = 1 / (held + closed + opened * taken)
        tracks[_CONFIDENCE, track], tracks[_SEEN, track] = held * share, 1 - taken * share
        points[_BORN, np.uint64(point)] = opened * share
    for point in range(len(owner)):
        if owner[point] < 0:
            points[_BORN, point] = 1 / (1 + max(points[_RIVALS, point], points[_FREE, point]))


@inline
def _mark(
    odds: np.ndarray,
    matches: np.ndarray,
    rivals: np.ndarray,
    pair: int,
    tracks: np.ndarray,
    points: np.ndarray,
    on: float,
) -> None:
    """Note at each rival's own point its odds of moving, so that a last move needs no search."""
    while pair >= 0:
        rival = rivals[_TRACK, pair]
        point, moves = matches[rival], odds[pair] / tracks[_HELD, rival]
        points[_CLOSES, point], pair = (points[_CLOSES, point] + moves) * on, rivals[_NEXT, pair]


@jit_no_alloc
def _chains(
    pairs: Pairs,
    odds: np.ndarray,
    owner: np.ndarray,
    tracks: np.ndarray,
    points: np.ndarray,
    track: int,
) -> tuple[float, float]:
    """The odds of all chains that leave the track's own point free, and of those that end on it."""
    (starts, columns, _), held, totals = pairs, tracks[_HELD], tracks[_TOTAL]
    opened, closed, least = 1.0, 0.0, _NEGLIGIBLE * held[track]
    for first in range(starts[track], starts[track + 1]):
        one, chance = owner[columns[first]], np.float64(odds[first])
        chance = chance if one < 0 else chance / held[one]
        opened += chance
        if one < 0 or chance * totals[one] < least:
            continue
        for second in range(np.uint64(starts[one]), np.uint64(starts[one + 1])):
            point, further = np.uint64(columns[second]), chance * odds[second]
            opened += further * points[_OPENS, point]
            closed += further * points[_CLOSES, point]
    return opened, closed
