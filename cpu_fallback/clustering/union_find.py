"""Sets as trees in one array. A set's root is its smallest member."""

import numpy as np

from gpu_tracker.compiled import inline


@inline
def root_of(parent: np.ndarray, member: int) -> int:
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member
