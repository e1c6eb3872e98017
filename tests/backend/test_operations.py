"""The cost matrix, the assignment and the particle filter, as users call them."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import gpu_tracker as gt
from gpu_tracker.config.sections.linking import Filter
from gpu_tracker.linking.particle_filter import Models, ParticleFilter
from gpu_tracker.specs.particle_filter import NEAR_POSITION
from tests.cuda_host import strict_cupy


@pytest.fixture
def name(backend, request):
    if backend.NAME == "cuda":
        request.getfixturevalue("with_cuda")
    return backend.NAME


def scene(seed, axes=2, tracks=120, points=150):
    random = np.random.default_rng(seed)
    roots = random.normal(0, 1, (tracks, axes, 4)) * random.lognormal(0, 1, (tracks, 1, 1))
    means, seen = (1e6 + random.uniform(0, 60, (count, axes)) for count in (tracks, points))
    seen[0], seen[1] = means[0], 1e12
    return means, roots @ roots.mT, seen


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_the_cost_matrix_equals_scipys_distances(name, axes):
    means, spreads, points = scene(axes, axes)
    expected = np.vstack([
        cdist([mean], points, "mahalanobis", VI=np.linalg.inv(spread)) ** 2
        for mean, spread in zip(means, spreads, strict=True)
    ])  # fmt: skip
    costs = gt.ops.cost_matrix(means, spreads, points, 2.5, name)
    assert isinstance(costs, sparse.csr_array)
    np.testing.assert_array_equal(costs.tocoo().coords, np.nonzero(expected <= 6.25))
    np.testing.assert_allclose(costs.data, expected[expected <= 6.25], 1e-7)


def test_a_point_on_the_rim_counts_and_no_point_is_no_error(name):
    assert gt.ops.cost_matrix([[0, 0]], [np.eye(2)], [[3, 0], [0, -3]], backend=name).nnz == 2
    assert gt.ops.cost_matrix([[0, 0]], [np.eye(2)], [], backend=name).shape == (1, 0)
    assert gt.ops.cost_matrix([], [], [[0, 0, 0]], backend=name).shape == (0, 1)


def test_a_faulty_track_or_point_is_named(name):
    means, spreads, points = scene(0)
    points[5, 1] = np.inf
    with pytest.raises(gt.InputError, match="row 5 of the points"):
        gt.ops.cost_matrix(means, spreads, points, backend=name)
    spreads[7] = [[1, 2], [2, 1]]
    with pytest.raises(gt.InputError, match="track 7 "):
        gt.ops.cost_matrix(means, spreads, points, backend=name)
    with pytest.raises(gt.InputError, match=r"covariances has \(3, 2, 2\)"):
        gt.ops.cost_matrix(means, spreads[:3], points, backend=name)


@pytest.mark.parametrize("miss", [-1, 0.5, 4, "each", np.inf])
@pytest.mark.parametrize("seed", range(4))
def test_the_assignment_has_scipys_least_sum(seed, miss):
    random = np.random.default_rng(seed)
    costs = np.round(random.normal(2, 3, (30, 20 + 7 * seed)))
    allowed = random.random(costs.shape) < 0.1
    dense, miss = (
        np.where(allowed, costs, np.inf),
        random.random(30) * 5 if miss == "each" else miss,
    )
    whole = np.hstack([dense, np.where(np.eye(30), np.minimum(miss, 1e6), np.inf)])
    for matrix in dense, sparse.coo_array((costs[allowed], allowed.nonzero()), costs.shape):
        columns = gt.ops.assign(matrix, miss)
        assert np.bincount(columns + 1)[1:].max() == 1
        paid = whole[np.arange(30), np.where(columns < 0, np.arange(-30, 0), columns)]
        assert paid.sum() == pytest.approx(whole[linear_sum_assignment(whole)].sum(), abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gt.ops.assign([[1, np.nan]], 1), "costs holds NaN"),
        (lambda: gt.ops.assign([1, 2], 1), "must be a matrix"),
        (lambda: gt.ops.assign([[1, 2]], [1, 2]), "each of 1 rows"),
        (lambda: gt.ops.cost_matrix([[0]], [[[1]]], [[0]], 0), "gate must be"),
        (lambda: gt.ops.cost_matrix("a", [[[1]]], [[0]]), "means must be"),
        (lambda: gt.ops.ParticleFilter([[0, 0]]), r"shape \(n, 4\)"),
        (lambda: gt.ops.ParticleFilter([[0, 0, 0, np.nan]]), "row 0 of the states"),
        (lambda: gt.ops.ParticleFilter([[0] * 4], 0), "samples cannot be 0"),
        (lambda: gt.ops.ParticleFilter([[0] * 4] * 200, 10**6), "together"),
        (lambda: gt.ops.ParticleFilter([[0] * 4], measurement_noise=0), "measurement_noise"),
        (lambda: gt.ops.ParticleFilter([[0] * 4]).weigh([[0, 0]] * 2), r"shape \(1, 2\)"),
        (lambda: gt.ops.ParticleFilter([[0] * 4]).propagate(-1), "dt must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gt.InputError, match=message):
        call()


def kalman(state, steps, process, measurement):
    """Both axes share a covariance. A step of several frames is so many single ones."""
    mean, spread = state.reshape(2, 2).copy(), np.diag([measurement, process]) ** 2
    move, push = np.array([[1, 1], [0, 1]]), process * np.array([0.5, 1])
    for frames, point in steps:
        for _ in range(frames):
            mean, spread = move @ mean, move @ spread @ move.T + np.outer(push, push)
        if np.isfinite(point).all():
            gain = spread[:, 0] / (spread[0, 0] + measurement**2)
            mean, spread = (
                mean + np.outer(gain, point - mean[0]),
                spread - np.outer(gain, spread[0]),
            )
        yield mean.ravel()


def test_100_000_samples_follow_the_kalman_filter(name):
    state, random = np.array([1e7, -50, 30, -2]), np.random.default_rng(0)
    frames = [1, 3, 1, 1, 2, 1, 1, 1][: 8 if name == "cpu" else 3]
    points = random.normal(state[:2] + np.cumsum(frames)[:, None] * state[2:], 1.5)
    points[2, 0], steps = np.nan, list(zip(frames, points, strict=True))
    tracks = gt.ops.ParticleFilter([state], 100_000, 0.5, 1.5, backend=name)
    np.testing.assert_array_equal(tracks.estimate(), [state])
    for (dt, point), expected in zip(steps, kalman(state, steps, 0.5, 1.5), strict=True):
        tracks.propagate(dt), tracks.weigh([point]), tracks.resample()
        np.testing.assert_allclose(tracks.estimate(), [expected], 0, 0.04)


def test_10_000_targets_beat_their_measurements_whenever_they_are_asked():
    random, states = np.random.default_rng(0), np.zeros((10_000, 4))
    asked, left = (gt.ops.ParticleFilter(states, 100, 0.2, 2, backend="cpu") for _ in range(2))
    for _ in range(8):
        push = random.normal(0, 0.2, (10_000, 2))
        states += np.hstack([states[:, 2:] + push / 2, push])
        points = random.normal(states[:, :2], 2)
        asked.propagate(), asked.estimate(), asked.weigh(points), asked.estimate()
        left.propagate(), left.weigh(points)
        points[:] = 0  # the caller's own again
        asked.resample(), left.resample()
    errors = [np.std((each.estimate() - states)[:, :2]) for each in (asked, left)]
    assert errors[0] == pytest.approx(errors[1], rel=0.01)
    assert errors[0] < 1.3


@pytest.mark.parametrize("samples", [100, 5000])
@pytest.mark.parametrize("rate", [0, 0.3, 1e4])
def test_the_best_share_is_that_of_a_stable_sort(backend, samples, rate):
    settings = Filter(samples=samples, estimate="best_share", best_share=0.2, resample_below=0)
    tracks = ParticleFilter(backend, settings, 0, [NEAR_POSITION], (1, 1, 1, 1), floor=0)
    models = Models(np.eye(4)[None], np.eye(4)[None], np.ones((1, 1))).packed()
    given = np.full(1, -1), np.arange(1), np.zeros((1, 4)), np.array([[[1.0, 0, 0, rate]]])
    got = tracks.step(0, models, *given)
    cloud = backend.download(tracks.clouds)[0, :, :samples]
    best = np.argsort(-cloud[-1], kind="stable")[: samples // 5]
    np.testing.assert_allclose(got.position[0], cloud[:2, best].mean(axis=1), atol=2e-3)


def test_on_the_device_no_array_comes_down(cuda, with_cuda):
    if cuda.driver_version():
        pytest.skip("only the stand-in for CuPy keeps a list of copies")
    arrays, states = scene(0), np.ones((120, 4), np.float32)
    there, options = list(map(cuda.upload, arrays)), {"backend": "cuda", "on_device": True}
    strict_cupy.copies.clear()
    costs = gt.ops.cost_matrix(*there, **options)
    tracks = gt.ops.ParticleFilter(cuda.upload(states), 20, **options)
    tracks.propagate(), tracks.weigh(cuda.upload(states[:, :2])), tracks.resample()
    estimates = tracks.estimate()
    assert [shape for way, shape, _ in strict_cupy.copies if way == "down"] == [(2,)]
    (expected,) = kalman(np.ones(4), [(1, np.ones(2))], 1, 1)
    np.testing.assert_allclose(estimates.get().mean(axis=0), expected, atol=0.1)
    expected = gt.ops.assign(gt.ops.cost_matrix(*arrays, backend="cpu"), 9)
    np.testing.assert_array_equal(gt.ops.assign(costs, 9, **options).get(), expected)
