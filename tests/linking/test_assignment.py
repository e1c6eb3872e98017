import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from gpu_tracker.linking.association.assignment import greedy_assignment, optimal_assignment

PROBLEMS = st.integers(0, 10**6), st.integers(0, 25), st.integers(0, 25), st.booleans()


def problem(seed, height, width, ties):
    random = np.random.default_rng(seed)
    costs = random.uniform(-3, 9, (height, width)).astype(np.float32)
    death, birth = random.uniform(-1, 6, height), random.uniform(-1, 6, width)
    if ties:
        costs, death, birth = map(np.round, (costs, death, birth))
    costs[random.random(costs.shape) < random.random()] = np.inf
    return costs, death, birth


def solve(solver, costs, death, birth, shuffle=0):
    rows, columns = np.nonzero(np.isfinite(costs))
    order = np.lexsort((np.random.default_rng(shuffle).random(len(rows)), rows))
    starts = np.searchsorted(rows, np.arange(len(costs) + 1)).astype(np.int32)
    return solver(
        starts, columns[order].astype(np.int32), costs[rows, columns][order], death, birth
    )


@settings(max_examples=300)
@given(*PROBLEMS)
def test_optimal_cost_equals_scipy_whatever_the_order_of_pairs(seed, height, width, ties):
    costs, death, birth = problem(seed, height, width, ties)
    matches = solve(optimal_assignment, costs, death, birth)
    rows = np.flatnonzero(matches >= 0)
    assert len(set(matches[rows])) == len(rows)
    alone = death[matches < 0].sum() + np.delete(birth, matches[rows]).sum()

    def diagonal(values):
        return np.where(np.eye(len(values)), values, np.inf)

    full = np.block([[costs, diagonal(death)], [diagonal(birth), np.zeros((width, height))]])
    best = full[linear_sum_assignment(full)].sum()
    assert costs[rows, matches[rows]].sum(dtype=float) + alone == pytest.approx(best)
    np.testing.assert_array_equal(matches, solve(optimal_assignment, costs, death, birth, 1))


@given(*PROBLEMS)
def test_greedy_takes_the_cheapest_pair_first(seed, height, width, ties):
    costs, death, birth = problem(seed, height, width, ties)
    extra, expected = costs - death[:, None] - birth, np.full(height, -1)
    while extra.size and extra.min() < 0:
        row, column = np.unravel_index(extra.argmin(), extra.shape)
        expected[row], extra[row], extra[:, column] = column, np.inf, np.inf
    np.testing.assert_array_equal(solve(greedy_assignment, costs, death, birth), expected)
