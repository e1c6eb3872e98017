"""Joint probabilistic data association at any density.

Tracks and points that compete form a cluster. A small one is summed exactly, over the subsets of
its points. A large one gets belief propagation (Williams and Lau, 2014), whose cost is linear.
"""

import numpy as np

from ...compiled import jit
from ..pairs import Pairs
from .assignment import optimal_assignment

EXACT_POINTS, EXACT_TRACKS = 8, 64
_MOST_ROUNDS, _SETTLED = 60, 1e-5


def marginals(starts: np.ndarray, columns: np.ndarray, odds: np.ndarray, width: int) -> np.ndarray:
    """Each pair's probability. `odds` are a pair's against its track and its point being alone."""
    rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    cluster = _clusters(rows, columns, len(starts) - 1, width)
    order = np.lexsort((columns, rows, cluster))
    chances = np.empty(len(odds))
    chances[order] = _solve(cluster[order], rows[order], columns[order], odds[order], width)
    return chances


@jit
def _clusters(rows: np.ndarray, columns: np.ndarray, height: int, width: int) -> np.ndarray:
    parent, roots = np.arange(height + width), np.empty(len(rows), np.int64)
    for final in (False, True):
        for pair in range(len(rows)):
            one, other = rows[pair], height + columns[pair]
            while parent[one] != one:
                parent[one] = parent[parent[one]]
                one = parent[one]
            while not final and parent[other] != other:
                other = parent[other]
            if not final:
                parent[max(one, other)] = min(one, other)
            roots[pair] = one
    return roots


@jit
def _solve(
    cluster: np.ndarray, rows: np.ndarray, columns: np.ndarray, odds: np.ndarray, width: int
) -> np.ndarray:
    chances, numbers = odds / (1 + odds), np.full(width, -1)
    row, column, first = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64), 0
    while first < len(rows):
        stop, tracks, points = first, 0, 0
        while stop < len(rows) and cluster[stop] == cluster[first]:
            tracks += stop == first or rows[stop] != rows[stop - 1]
            if numbers[columns[stop]] < 0:
                numbers[columns[stop]] = points
                points += 1
            row[stop], column[stop] = tracks - 1, numbers[columns[stop]]
            stop += 1
        own = (
            row[first:stop],
            column[first:stop],
            odds[first:stop],
            tracks,
            points,
            chances[first:stop],
        )
        if points > EXACT_POINTS or tracks > EXACT_TRACKS:
            _propagate_beliefs(*own)
        elif stop - first > 1:
            _sum_exactly(*own)
        first = stop
    return chances


@jit
def _sum_exactly(
    row: np.ndarray,
    column: np.ndarray,
    odds: np.ndarray,
    tracks: int,
    points: int,
    chances: np.ndarray,
) -> None:
    """`before[t, s]`: ways for earlier tracks to use set s. `after`: for the rest, given s."""
    sets = 1 << points
    before, after = np.zeros((tracks + 1, sets)), np.ones((tracks + 1, sets))
    before[0, 0] = 1
    for pair in range(len(row)):
        track, bit = row[pair], 1 << column[pair]
        for used in range(sets):
            if pair == 0 or row[pair - 1] != track:
                before[track + 1, used] += before[track, used]
            if not used & bit:
                before[track + 1, used | bit] += before[track, used] * odds[pair]
    for pair in range(len(row) - 1, -1, -1):
        track, bit, chances[pair] = row[pair], 1 << column[pair], 0.0
        for used in range(sets):
            if pair == len(row) - 1 or row[pair + 1] != track:
                after[track, used] = after[track + 1, used]
            if not used & bit:
                after[track, used] += odds[pair] * after[track + 1, used | bit]
                chances[pair] += before[track, used] * odds[pair] * after[track + 1, used | bit]
    for pair in range(len(row)):
        chances[pair] /= after[0, 0]


@jit
def _propagate_beliefs(
    row: np.ndarray,
    column: np.ndarray,
    odds: np.ndarray,
    tracks: int,
    points: int,
    chances: np.ndarray,
) -> None:
    free, wanted = np.ones(len(row)), np.empty(len(row))
    for _ in range(_MOST_ROUNDS):
        of_track, of_point, change = np.ones(tracks), np.ones(points), 0.0
        for pair in range(len(row)):
            of_track[row[pair]] += odds[pair] * free[pair]
        for pair in range(len(row)):
            chance = odds[pair] * free[pair] / of_track[row[pair]]
            change, chances[pair] = max(change, abs(chance - chances[pair])), chance
            wanted[pair] = odds[pair] / max(of_track[row[pair]] - odds[pair] * free[pair], 1.0)
            of_point[column[pair]] += wanted[pair]
        if change < _SETTLED:
            return
        for pair in range(len(row)):
            free[pair] = 1 / max(of_point[column[pair]] - wanted[pair], 1.0)


def associate(
    starts: np.ndarray, columns: np.ndarray, extra: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each track's likeliest point, for the table, and each pair's probability.

    `extra` is a pair's cost over that of its track and its point staying alone.
    """
    height = len(starts) - 1
    chances = marginals(starts, columns, np.exp(-np.clip(extra, -25, 700)), width)
    rows = np.repeat(np.arange(height), np.diff(starts))
    missed = (1 - np.bincount(rows, chances, height)).clip(0)
    alone = np.sqrt(missed[rows] * (1 - np.bincount(columns, chances, width)).clip(0)[columns])
    costs = alone - chances
    return optimal_assignment(starts, columns, costs, np.zeros(height), np.zeros(width)), chances


def blended(pairs: Pairs, matches: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For a filter that takes one point: a matched one becomes the mean of its track's candidates.

    The pairs hold their probabilities.
    """
    rows, matched, means = pairs.rows(), np.flatnonzero(matches >= 0), points.copy()
    seen = np.bincount(rows, pairs.cost, len(matches))
    for axis in range(3):
        weighted = np.bincount(rows, pairs.cost * points[pairs.point, axis], len(matches))
        means[matches[matched], axis] = weighted[matched] / seen[matched]
    return means
