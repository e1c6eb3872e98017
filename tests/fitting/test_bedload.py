import numpy as np
import pandas as pd
import pytest

from gpu_tracker.config import load_settings


@pytest.mark.parametrize("labelled", [True, False])
def test_fit_recovers_the_table_and_noises(cli, labelled):
    random, count = np.random.default_rng(0), 300
    table = np.array([[0.9, 0.08, 0.02], [0.1, 0.85, 0.05], [0.05, 0.15, 0.8]])
    sigmas, keeps = np.array([0.2, 1.0, 4.0]), np.array([[0, 0], [1, 0], [1, 1]])
    state, step, at, rows = np.zeros(count, int), np.zeros((count, 2)), np.zeros((count, 2)), []
    for frame in range(60):
        state = (random.random((count, 1)) > table.cumsum(axis=1)[state]).sum(axis=1)
        step = keeps[state] * step + random.normal(0, sigmas[state, None], (count, 2))
        at = at + step
        names = np.array(["resting", "rolling", "saltating"])[state] if labelled else "unknown"
        rows.append(
            pd.DataFrame(
                {
                    "frame": frame,
                    "particle": range(count),
                    "x": at[:, 0],
                    "y": at[:, 1],
                    "state": names,
                }
            )
        )
    pd.concat(rows).to_csv("tracks.csv", index=False)
    cli("fit", "tracks.csv", "--preset", "bedload", "--max-gap", 4, "-o", "fitted.toml")
    fitted = load_settings(config="fitted.toml")
    assert (fitted.link.method, fitted.link.max_gap) == ("bedload", 4)
    np.testing.assert_allclose(fitted.bedload.transitions, table, atol=0.025)
    position, velocity = (
        np.array(fitted.bedload.position_noise),
        np.array(fitted.bedload.velocity_noise),
    )
    np.testing.assert_allclose(
        position + keeps * (position + velocity), sigmas[:, None] ** 2 * [1, 1], 0.1
    )
