import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from gpu_tracker.specs.kalman import AGE, ELAPSED, FARTHEST, FLOW, INPUT_ROWS, MOTION, SPREAD


def model_of(dimensions, shape, **fields):
    model, inverse = np.zeros(1, MOTION), np.linalg.inv(shape)
    model["dimensions"], model["extent"] = dimensions, np.sqrt(np.diag(shape))
    model["precision"] = inverse[0, 0], inverse[0, 1], inverse[1, 1], inverse[2, 2]
    for name, value in fields.items():
        model[name] = value
    return model


def inputs_of(origin, dt, age=2, flow=(0, 0, 0), spread=1):
    inputs = np.zeros((INPUT_ROWS, 16))
    inputs[:3, 0], inputs[FLOW : FLOW + 3, 0], inputs[SPREAD] = origin, flow, spread
    inputs[ELAPSED], inputs[AGE], inputs[FARTHEST] = dt, age, np.inf
    return inputs


def test_a_flying_track_follows_the_textbook_filter_with_uneven_steps(backend):
    q, r = 0.05, 0.3
    model = model_of(
        2, np.eye(3), noise=[1e6, 1e6, q, q], transitions=[0.1, 0.1, 0.7, 0.1], measurement=r,
        gate=100,
    )  # fmt: skip
    random = np.random.default_rng(0)
    mean, covariance = np.array([[0.0, 5.0, 0], [2.0, -1.0, 0]]), np.array([[0.4, 0.1], [0.1, 0.2]])
    state, point, first = np.zeros((13, 16)), mean[:1], np.zeros(1, np.int32)
    state[3:, 0] = [*mean[1], 0.4, 0.1, 0.2, 0, 0, 1, 0]
    state = backend.upload(state)
    spare, forecast = (backend.zeros((rows, 16), float) for rows in (13, 18))
    for dt in random.uniform(0.5, 3, 12):
        move, inputs = np.array([[1, dt], [0, 1]]), backend.upload(inputs_of(point[0], dt))
        mean = move @ mean
        covariance = move @ covariance @ move.T + q * np.array(
            [[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]
        )
        point = mean[:1] + random.normal(0, 0.5, 3) * (1, 1, 0)
        gain = covariance[:, :1] / (covariance[0, 0] + r)
        mean, covariance = mean + gain @ (point - mean[:1]), covariance - gain @ covariance[:1]

        backend.kalman_predict(state, inputs, 1, model, forecast)
        arguments = inputs, forecast, first, backend.upload(point), model, spare
        np.testing.assert_allclose(backend.kalman_update(state, *arguments), mean[1:])
        state, spare = spare, state
        expected = [*(mean[0] - point[0]), *mean[1], *covariance[np.triu_indices(2)]]
        np.testing.assert_allclose(backend.download(state)[:9, 0], expected)


def test_a_newborn_is_expected_where_its_own_flow_takes_it(backend):
    model = model_of(3, np.eye(3), noise=[0.5, 3, 1, 1], transitions=[0.8, 0.2, 0, 0])
    state, forecast = (backend.zeros((rows, 16), float) for rows in (13, 18))
    inputs = inputs_of((1, 2, 3), 2, age=0, flow=(4, -5, 6), spread=1.5)
    backend.kalman_predict(state, backend.upload(inputs), 1, model, forecast)
    got = backend.download(forecast)[:, 0]
    np.testing.assert_allclose(got[3:6], [9, -8, 15])
    np.testing.assert_allclose(got[9:11], [0.5 * 2**2 * 1.5, 3 * 2**2 * 1.5])


@given(st.integers(0, 999), st.sampled_from([2, 3]), st.sampled_from([0.3, 4.0, 100.0]))
def test_gated_costs_equal_brute_force(backend, seed, dimensions, cell):
    random, count, used = np.random.default_rng(seed), 1 + seed % 37, np.arange(3) < dimensions
    shape = np.array([[2.0, 0.6, 0], [0.6, 0.68, 0], [0, 0, 1]])
    model = model_of(dimensions, shape, noise=[0.5, 3, 0, 0], gate=9)
    points = random.uniform(-15, 15, (1 + seed % 91, 3)) * used
    points[0, 0] = 1e14 if seed % 2 else 0
    forecast = np.zeros((18, 48))
    centres = random.uniform(-15, 15, (48, 3))
    for row in (0, 3, 6):
        forecast[row : row + 3] = ((centres + random.normal(0, 2, (48, 3))) * used).T
    variances, weights = random.uniform(0.3, 4, (4, 48)), random.uniform(0.1, 1, (4, 48))
    weights[2:, ::3] = 0
    forecast[9:13], forecast[13:17] = variances, weights * (0.5 / variances) ** (dimensions / 2)
    forecast[17] = random.choice([4, np.inf], 48)

    expected = np.zeros((count, len(points)))
    for track, mode in np.ndindex(count, 4):
        off = (points - forecast[3 if mode < 2 else 6 :, track][:3])[:, used]
        covariance = variances[mode, track] * shape[used][:, used]
        inside = np.einsum("ni,ij,nj->n", off, np.linalg.inv(covariance), off) <= 9
        inside &= np.linalg.norm(points - forecast[:3, track], axis=1) <= forecast[17, track]
        expected[track] += (
            inside * weights[mode, track] * multivariate_normal.pdf(off, cov=covariance)
        )

    arguments = backend.upload(forecast), count, backend.upload(points), model, cell
    starts, columns, costs = backend.gate_pairs(*arguments, 10**6)
    got = np.zeros_like(expected)
    np.add.at(got, (np.repeat(np.arange(count), np.diff(starts)), columns), np.exp(-costs))
    np.testing.assert_allclose(got, expected, rtol=1e-4)
    if len(columns):
        with pytest.raises(OverflowError):
            backend.gate_pairs(*arguments, len(columns) - 1)
