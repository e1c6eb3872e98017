"""The sparse matrix of candidate pairs: a row a track, as `starts`, `columns` and `costs`."""

from typing import TypeAlias

import numpy as np

from ..compiled import inline, jit

Pairs: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray]


@inline
def pair_of(pairs: Pairs, track: int, point: int) -> int:
    """The cheapest one between the two, or -1."""
    (starts, columns, costs), best = pairs, -1
    for pair in range(starts[track], starts[track + 1]):
        if columns[pair] == point and (best < 0 or costs[pair] < costs[best]):
            best = pair
    return best


@jit
def with_pairs(pairs: Pairs, tracks: np.ndarray, points: np.ndarray, offers: np.ndarray) -> Pairs:
    """With more of them, by rising track. A pair that is there already takes the lower cost."""
    starts, columns, costs = pairs
    size, used, added = len(columns) + len(tracks), 0, 0
    result = np.zeros(len(starts), np.int32), np.empty(size, np.int32), np.empty(size, np.float32)
    for track in range(len(starts) - 1):
        first = used
        for pair in range(starts[track], starts[track + 1]):
            result[1][used], result[2][used] = columns[pair], costs[pair]
            used += 1
        while added < len(tracks) and tracks[added] == track:
            known = pair_of(pairs, track, points[added])
            at = used if known < 0 else first + known - starts[track]
            result[1][at] = points[added]
            result[2][at] = offers[added] if known < 0 else min(offers[added], costs[known])
            used, added = used + (known < 0), added + 1
        result[0][track + 1] = used
    return result[0], result[1][:used], result[2][:used]


@jit
def longer(values: np.ndarray, used: int, needed: int) -> np.ndarray:
    """The same array while it has room for so many more."""
    if used + needed <= len(values):
        return values
    more = np.empty(2 * (used + needed), values.dtype)
    for index in range(used):
        more[index] = values[index]
    return more
