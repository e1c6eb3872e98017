"""`gt.ops` against SciPy and NumPy, and `gt.measure` on ten million rows."""

import time

import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array, hstack
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

import gpu_tracker as gt
from tests.fixtures.helpers import walkers

from .conftest import note

COUNT = 20_000


@pytest.fixture(scope="module")
def crowd():
    random = np.random.default_rng(0)
    means = random.uniform(0, 12 * COUNT**0.5, (COUNT, 2))
    covariances = np.eye(2) * random.uniform(6, 12, (COUNT, 2, 1))
    return means, covariances, means + random.normal(0, 3, means.shape)


def test_cost_matrix(versus, crowd):
    means, covariances, points = crowd

    def peer():
        near = KDTree(means).sparse_distance_matrix(
            KDTree(points), 3 * 12**0.5, output_type="ndarray"
        )
        off = points[near["j"]] - means[near["i"]]
        squares = np.einsum("ni,nij,nj->n", off, np.linalg.inv(covariances)[near["i"]], off)
        return csr_array((squares[kept := squares <= 9], (near["i"][kept], near["j"][kept])))

    work = f"cost matrix of {COUNT:,} tracks, against a KD-tree and NumPy"
    ours, theirs = versus(work, lambda: gt.ops.cost_matrix(*crowd, backend="cpu"), peer, "1×")
    assert ours.nnz == theirs.nnz
    assert ours.sum() == pytest.approx(theirs.sum())


def test_assign(versus, crowd):
    costs = gt.ops.cost_matrix(*crowd, backend="cpu")
    padded = hstack([costs, 9 * eye_array(COUNT)], "csr")
    ours, theirs = versus(
        f"assignment of {COUNT:,} tracks, against SciPy's sparse matching",
        lambda: gt.ops.assign(costs, 9, backend="cpu"),
        lambda: min_weight_full_bipartite_matching(padded)[1],
        "1×",
        rounds=2,
    )
    np.testing.assert_array_equal(ours, np.where(theirs < COUNT, theirs, -1))


def test_measuring_ten_million_rows():
    table = walkers(10_000, 1000, step=1).rename(columns={"truth": "particle"})
    for name in "velocities", "summary", "crossings", "field", "drift", "msd":
        line = [((500, 0), (500, 3000))] * (name == "crossings")
        getattr(gt.measure, name)(table[:50_000], *line)
        started = time.perf_counter()
        assert len(getattr(gt.measure, name)(table, *line))
        note(f"measure.{name} of {len(table):,} rows: {time.perf_counter() - started:.1f} s")
