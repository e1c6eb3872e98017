"""The kiln paper's dual nearest neighbours: two tracklets join if each is the other's best."""

from collections.abc import Callable

import numpy as np

Candidates = Callable[[list[np.ndarray]], list[tuple[float, int, int]]]
"""Gives the cost, the earlier tracklet and the later one, for each pair that may join."""


def by_dual_neighbours(
    tracklets: list[np.ndarray],
    candidates: Candidates,
    unite: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> list[np.ndarray]:
    while len(tracklets) > 1:
        after: dict[int, int] = {}
        before: dict[int, int] = {}
        for _, one, other in sorted(candidates(tracklets)):
            after.setdefault(one, other)
            before.setdefault(other, one)
        joined, used = [], set[int]()
        for one, other in after.items():
            if before[other] == one and not used & {one, other}:
                used |= {one, other}
                joined.append(unite(tracklets[one], tracklets[other]))
        if not joined:
            break
        tracklets = joined + [rows for index, rows in enumerate(tracklets) if index not in used]
    return tracklets
