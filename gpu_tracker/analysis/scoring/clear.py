"""CLEAR MOT matching (Bernardin and Stiefelhagen, 2008).

Frame by frame, a true particle keeps the track that it last had while that is within the gate.
The rest are paired so that as many as possible match, at the least total distance.
"""

import numpy as np

from ...compiled import jit
from ...linking.association.assignment import optimal_assignment
from .pairs import Pairs, Rows


def clear_matches(
    truth: Rows, found: Rows, pairs: Pairs, gate: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each row of the truth, the index of its pair or -1, and whether it switched track."""
    frames = np.unique(truth.frame)
    spans = [
        np.searchsorted(rows.frame, frames, side)
        for rows in (truth, found)
        for side in ("left", "right")
    ]
    starts = np.searchsorted(pairs.truth, np.arange(len(truth.frame) + 1))
    ids = truth.track, found.track, truth.tracks
    return _match(np.column_stack(spans), starts, pairs.found, pairs.distance / gate, *ids)


@jit
def _match(
    spans: np.ndarray,
    starts: np.ndarray,
    partners: np.ndarray,
    distance: np.ndarray,
    true_ids: np.ndarray,
    our_ids: np.ndarray,
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    chosen, switched = np.full(len(true_ids), -1), np.zeros(len(true_ids), np.bool_)
    last, taken = np.full(count, -1), np.zeros(len(our_ids), np.bool_)
    for frame in range(len(spans)):
        first, stop, our_first, our_stop = spans[frame]
        for row in range(first, stop):
            for pair in range(starts[row], starts[row + 1]):
                if our_ids[partners[pair]] == last[true_ids[row]] and not taken[partners[pair]]:
                    chosen[row], taken[partners[pair]] = pair, True

        base, size = starts[first], starts[stop] - starts[first]
        columns, costs = np.empty(size, np.int32), np.empty(size)
        local = np.zeros(stop - first + 1, np.int32)
        for row in range(first, stop):
            local[row - first + 1] = starts[row + 1] - base
            for pair in range(starts[row], starts[row + 1]):
                free = chosen[row] < 0 and not taken[partners[pair]]
                # One more match is worth more than any sum of distances.
                costs[pair - base] = distance[pair] - (stop - first + 1) if free else 1.0
                columns[pair - base] = partners[pair] - our_first
        matches = optimal_assignment(
            local, columns, costs, np.zeros(stop - first), np.zeros(our_stop - our_first)
        )

        for row in range(first, stop):
            for pair in range(starts[row], starts[row + 1]):
                if columns[pair - base] == matches[row - first]:
                    chosen[row], switched[row] = pair, last[true_ids[row]] >= 0
                    last[true_ids[row]] = our_ids[partners[pair]]
    return chosen, switched
