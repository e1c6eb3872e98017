"""The only thing that any score needs to know about space: which rows lie within the gate."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...errors import InputError
from ...linking.association.assignment import optimal_assignment

_MOST_PAIRS = 50_000_000


class Rows(NamedTuple):
    """A table sorted by frame, with its ids renumbered from zero."""

    table: pd.DataFrame
    frame: np.ndarray
    track: np.ndarray
    tracks: int


class Pairs(NamedTuple):
    """Rows of the truth, rising, with rows of the tracks in the same frame and within the gate."""

    truth: np.ndarray
    found: np.ndarray
    distance: np.ndarray


def near_pairs(truth: Rows, found: Rows, axes: list[str], gate: float) -> Pairs:
    frames = np.union1d(truth.frame, found.frame)
    trees = [
        KDTree(
            np.column_stack(
                [rows.table[axes].to_numpy(float), 4 * gate * np.searchsorted(frames, rows.frame)]
            ),
            balanced_tree=False,
        )
        for rows in (truth, found)
    ]
    probes = trees[0].data[:: len(truth.frame) // 500 + 1]
    crowd = trees[1].query_ball_point(probes, gate, return_length=True).sum() / max(len(probes), 1)
    if crowd * len(truth.frame) > _MOST_PAIRS:
        raise InputError(
            f"a gate of {gate:g} holds {crowd:.0f} points at a time: use a smaller one"
        )
    near = trees[0].sparse_distance_matrix(trees[1], gate, output_type="ndarray")
    near = near[np.lexsort((near["j"], near["i"]))]
    return Pairs(near["i"].copy(), near["j"].copy(), near["v"].copy())


def track_pairs(
    truth: Rows, found: Rows, pairs: Pairs
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct pairs of tracks that ever meet, and which of them each pair of rows is."""
    width = max(found.tracks, 1)
    keys, which = np.unique(
        truth.track[pairs.truth] * width + found.track[pairs.found], return_inverse=True
    )
    return keys // width, keys % width, which


def best_pairing(
    true: np.ndarray, ours: np.ndarray, gain: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """Which of the candidate pairs make the one-to-one pairing with the most gain."""
    starts = np.searchsorted(true, np.arange(shape[0] + 1)).astype(np.int32)
    costs = -gain.astype(float)
    matches = optimal_assignment(
        starts, ours.astype(np.int32), costs, np.zeros(shape[0]), np.zeros(shape[1])
    )
    return matches[true] == ours
