import numba
import numpy as np
import pytest
from gpu_tracker.cpu_fallback.linking.philox import philox
from scipy import stats

from gpu_tracker.compiled.simd import load_few, store
from gpu_tracker.config.sections.linking import Filter
from gpu_tracker.linking.particle_filter import Models, ParticleFilter
from gpu_tracker.specs.particle_filter import NEAR_POSITION, RESAMPLERS

STILL = Models(np.eye(4)[None], np.zeros((1, 4, 4)), np.ones((1, 1)))


class Batch:
    """Many filters on one problem, each with its own random numbers."""

    def __init__(self, backend, count, spread=(1, 1, 1, 1), seed=0, **settings):
        self.filter = ParticleFilter(backend, Filter(**settings), seed, [NEAR_POSITION], spread)
        self._backend, self._count, self._frame = backend, count, 0
        self._samples = settings.get("samples", 100)
        self.step(STILL)

    def step(self, models, seen=(0, 0), rate=0.0):
        ids = np.arange(self._count)
        terms = np.tile([*seen, 0, rate], (self._count, 1, 1))
        sources = ids if self._frame else np.full(self._count, -1)
        self._frame += 1
        return self.filter.step(
            self._frame, models.packed(), sources, ids, np.zeros((self._count, 4)), terms
        )

    def samples(self):
        return self._backend.download(self.filter.clouds)[: self._count, :, : self._samples].copy()


def test_philox_gives_the_published_answers():
    @numba.njit
    def run(words, key, other_key, out):
        a, b, c, d = (
            load_few(words, 0),
            load_few(words, 16),
            load_few(words, 32),
            load_few(words, 48),
        )
        for row, word in enumerate(philox(a, b, c, d, key, other_key)):
            store(out, 16 * row, word)

    for word, expected in (
        (0, "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        (2**32 - 1, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
    ):
        out = np.empty(64, np.int32)
        run(np.full(64, word), word, word, out)
        assert " ".join(f"{value:08x}" for value in out.view(np.uint32)[::16]) == expected


def test_draws_are_independent_standard_normals(backend):
    draws = Batch(backend, 100, resample_below=0).samples()[:, :4].transpose(1, 0, 2).reshape(4, -1)
    assert min(stats.kstest(row, "norm").pvalue for row in draws) > 0.001
    np.testing.assert_allclose(np.cov(draws), np.eye(4), atol=0.05)


def test_converges_to_the_kalman_filter(backend):
    move, root = np.eye(4) + np.eye(4, k=2), np.diag([0.5, 0.4, 0.3, 0.3]) + 0.2 * np.eye(4, k=-2)
    models, errors = Models(move[None], root[None], np.ones((1, 1))), {}
    for samples in (16, 1024):
        batch = Batch(backend, 12, samples=samples, resample_below=0.6)
        mean, covariance = np.zeros(4), np.eye(4)
        for seen in np.cumsum(np.random.default_rng(0).normal(0.5, 0.5, (8, 2)), axis=0):
            mean, covariance = move @ mean, move @ covariance @ move.T + root @ root.T
            gain = covariance[:, :2] @ np.linalg.inv(covariance[:2, :2] + 2 * np.eye(2))
            mean, covariance = mean + gain @ (seen - mean[:2]), covariance - gain @ covariance[:2]
            estimates = batch.step(models, seen, rate=1 / 4)
        errors[samples] = np.sqrt(np.mean((np.hstack(estimates[:2]) - mean) ** 2))
    assert errors[1024] < errors[16] / 8  # the error falls with the root of the samples
    assert errors[1024] < 0.1 * np.sqrt(covariance.diagonal().mean())


def test_modes_follow_the_transition_table(backend):
    table = np.array([[0.6, 0.3, 0.1], [0.2, 0.8, 0.0], [0.0, 0.5, 0.5]])
    models, batch = (
        Models(np.tile(np.eye(4), (3, 1, 1)), np.zeros((3, 4, 4)), table),
        Batch(backend, 100),
    )
    for step in (1, 2, 3):
        shares = batch.step(models).mode_shares.mean(axis=0)
        np.testing.assert_allclose(shares, np.linalg.matrix_power(table, step)[0], atol=0.02)


@pytest.mark.parametrize("resampler", RESAMPLERS)
def test_each_resampler_is_unbiased(backend, resampler):
    batch = Batch(backend, 600, samples=20, resampler=resampler, resample_below=0.999)
    before = batch.samples()
    batch.step(STILL, (1, 0), rate=0.5)
    weights = np.exp(-0.5 * ((before[:, 0] - 1) ** 2 + before[:, 1] ** 2))
    expected = 20 * weights / weights.sum(axis=1, keepdims=True)
    copies = (before[:, :4, :, None] == batch.samples()[:, :4, None, :]).all(axis=1).sum(axis=2)
    assert (copies.sum(axis=1) == 20).all()
    excess = copies - expected
    by_weight = np.take_along_axis(excess, expected.argsort(axis=1), axis=1)[:, 5:]
    for each in (excess, by_weight):
        assert stats.ttest_1samp(each, 0).pvalue.min() > 1e-4
    low, high = {"systematic": (-1, 1), "stratified": (-2, 2), "residual": (-1, 20)}.get(
        resampler, (-20, 20)
    )
    assert low - 1e-3 < excess.min() < excess.max() < high + 1e-3


@pytest.mark.parametrize(("estimate", "best"), [("mean", None), ("best", 1), ("best_share", 10)])
def test_estimates_and_effective_size_equal_numpy(backend, estimate, best):
    batch = Batch(backend, 5, estimate=estimate, resample_below=0)
    batch.step(STILL, (1, 0), rate=0.2)
    got, samples = batch.step(STILL, (1, 0), rate=0.3), batch.samples()[:, :4]
    weights = np.exp(-0.5 * ((samples[:, 0] - 1) ** 2 + samples[:, 1] ** 2))
    np.testing.assert_allclose(
        got.effective_samples, weights.sum(1) ** 2 / (weights**2).sum(1), 1e-4
    )
    if best:
        weights = weights >= np.sort(weights)[:, -best, None]
    expected = np.einsum("trs,ts->tr", samples, weights / weights.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(np.hstack(got[:2]), expected, atol=1e-4)


@pytest.mark.parametrize("far", [1e3, 1e25])
def test_weights_that_all_underflow_give_no_nan(backend, far):
    batch = Batch(backend, 3)
    assert all(np.isfinite(part).all() for part in batch.step(STILL, (far, 0), rate=10.0))
    assert np.isfinite(batch.samples()).all()
