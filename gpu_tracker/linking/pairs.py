"""The sparse matrix of candidate pairs, with a row a track."""

from typing import NamedTuple

import numpy as np

from ..compiled import inline, jit
from ..errors import InputError


class Pairs(NamedTuple):
    starts: np.ndarray
    """Each track's first pair, and then the count of all."""
    point: np.ndarray
    cost: np.ndarray

    def rows(self) -> np.ndarray:
        """Each pair's track."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


def too_many_pairs(limit: int) -> InputError:
    return InputError(
        f"more than {limit:,} pairs of track and point lie within reach. "
        "Lower --max-step or --max-gap, or raise limits.pairs."
    )


@inline
def pair_of(pairs: Pairs, track: int, point: int) -> int:
    """The cheapest one between the two, or -1."""
    best = -1
    for pair in range(pairs.starts[track], pairs.starts[track + 1]):
        if pairs.point[pair] == point and (best < 0 or pairs.cost[pair] < pairs.cost[best]):
            best = pair
    return best


@jit
def with_pairs(pairs: Pairs, tracks: np.ndarray, points: np.ndarray, costs: np.ndarray) -> Pairs:
    """With more of them, by rising track. A pair that is there already takes the lower cost."""
    size, used, added = len(pairs.point) + len(tracks), 0, 0
    starts = np.zeros(len(pairs.starts), np.int32)
    point, cost = np.empty(size, np.int32), np.empty(size, np.float32)
    for track in range(len(starts) - 1):
        first = used
        for pair in range(pairs.starts[track], pairs.starts[track + 1]):
            point[used], cost[used] = pairs.point[pair], pairs.cost[pair]
            used += 1
        while added < len(tracks) and tracks[added] == track:
            known = pair_of(pairs, track, points[added])
            if known < 0:
                point[used], cost[used] = points[added], costs[added]
                used += 1
            else:
                cost[first + known - pairs.starts[track]] = min(costs[added], pairs.cost[known])
            added += 1
        starts[track + 1] = used
    return Pairs(starts, point[:used], cost[:used])


@jit
def longer(values: np.ndarray, used: int, needed: int) -> np.ndarray:
    """The same array while it has room for so many more."""
    if used + needed <= len(values):
        return values
    more = np.empty(2 * (used + needed), values.dtype)
    for index in range(used):
        more[index] = values[index]
    return more
