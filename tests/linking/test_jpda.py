import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import gpu_tracker as gt
from gpu_tracker.linking.association import jpda
from tests.fixtures.helpers import right_links, walkers

JPDA = {"link.assignment": "jpda"}


def marginals(odds):
    rows, columns = np.nonzero(odds)
    chances, starts = np.zeros_like(odds), np.searchsorted(rows, np.arange(len(odds) + 1))
    chances[rows, columns] = jpda.marginals(
        starts, columns.astype(np.int32), odds[rows, columns], odds.shape[1]
    )
    return chances


def enumerated(odds):
    height, width = odds.shape
    padded, sums = np.column_stack([odds, np.ones(height)]), np.zeros((height, width + 1))
    for event in itertools.product(*map(np.flatnonzero, padded)):
        taken = [column for column in event if column < width]
        if len(set(taken)) == len(taken):
            sums[range(height), event] += padded[range(height), event].prod()
    return (sums / sums.sum(axis=1, keepdims=True))[:, :-1]


@given(st.integers(0, 9999), st.integers(1, 5), st.integers(1, 6))
def test_marginals_equal_enumeration(seed, height, width):
    random = np.random.default_rng(seed)
    odds = random.lognormal(0, 3, (height, width)) * (random.random((height, width)) < 0.6)
    np.testing.assert_allclose(marginals(odds), enumerated(odds), atol=1e-9)


def test_belief_propagation_is_exact_on_a_long_chain():
    random = np.random.default_rng(0)
    odds = (np.eye(9, 10) + np.eye(9, 10, 1)) * random.lognormal(1, 1, (9, 10))
    assert odds.shape[1] > jpda.EXACT_POINTS
    np.testing.assert_allclose(marginals(odds), enumerated(odds), atol=1e-4)


def test_marginals_equal_stone_soups():
    """From Stone Soup 1.9.1: JPDA over a PDAHypothesiser, with every pair gated in."""
    tracks, points = [(0, 0), (2, 0), (1, 2)], [(0.5, 0.2), (1.6, 0.4), (1.0, 1.2), (3.0, 1.0)]
    densities = np.array([multivariate_normal(track, 1.5).pdf(points) for track in tracks])
    detected, clutter = 0.9, 0.05
    expected = [
        [0.564967, 0.183544, 0.174076, 0.02351],
        [0.122938, 0.380401, 0.123215, 0.332801],
        [0.121694, 0.181144, 0.494992, 0.14513],
    ]
    np.testing.assert_allclose(
        marginals(densities * detected / clutter / (1 - detected)), expected, atol=1e-5
    )


def test_it_links_as_well_as_gnn_and_keeps_measured_positions():
    table = walkers(400, 15, speed=2, noise=0.2)
    tracks = gt.link(table, settings=JPDA)
    assert right_links(tracks) > right_links(gt.link(table)) - 0.005
    assert sorted(tracks.query("observed")["x"]) == sorted(table["x"])


def test_a_dense_grid_is_solved_in_bounded_time():
    frame, y, x = np.indices((3, 100, 100)).reshape(3, -1)
    table = pd.DataFrame({"frame": frame, "x": x + 0.1 * frame, "y": y, "truth": 100 * y + x})
    with pytest.warns(gt.TrackingWarning, match="gate is wide"):
        assert right_links(gt.link(table, max_step=2, settings=JPDA)) > 0.99
