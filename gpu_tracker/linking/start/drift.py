"""The step that many points share only roughly, as sparks do that rise at speeds of their own.

Steps from each point to all its neighbours in the next frame are counted. Clusters, and points at
rest, give as many steps one way as the opposite way. What is left over is a drift.
"""

import numpy as np

from ..geometry.vectors import Record
from .pooled import FramePair

ROUGHNESS = 0.4  # in spacings, by which a step may miss the drift
_REACH, _VOTERS = 2.0, 3000  # in spacings; and points in all
_SIGNIFICANT = 5.0  # standard deviations


def drift_of(scene: Record, pairs: list[FramePair]) -> np.ndarray | None:
    from scipy.spatial import cKDTree  # slow to import

    each, steps = max(_VOTERS // len(pairs), 1), []
    for before, after, time in pairs:
        voters = before[:: -(-len(before) // each)]
        near = cKDTree(voters).sparse_distance_matrix(
            cKDTree(after), _REACH * scene["spacing"], output_type="ndarray"
        )
        steps.append((after[near["j"]] - voters[near["i"]]) / time)
    every, radius = np.concatenate(steps), ROUGHNESS * scene["spacing"]
    if not len(every):
        return None
    tree, tried = cKDTree(every), every[:: len(every) // 300 + 1]
    along, against = (
        tree.query_ball_point(sign * tried, radius, return_length=True) for sign in (1, -1)
    )
    best = np.argmax(excess := (along - against) / np.sqrt(along + against))
    return tried[best] if excess[best] > _SIGNIFICANT else None
