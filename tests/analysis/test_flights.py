from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt

FOCAL = 3000.0
CAMERA = {"depth.intrinsics": (FOCAL, FOCAL, 210.0, 150.0)}


@pytest.mark.parametrize("lance", [None, (0, 0, 6000)])
def test_flights_survive_bad_depth(cli, lance):
    random, time = np.random.default_rng(0), np.arange(60) / 100
    x, y, z = 900 * time, 500 * time**2, 6000 - 2000 * time
    depth = np.where(random.random(60) < 0.2, 9000, z + random.normal(0, 30, 60))
    columns = {
        "frame": np.arange(60) + 7,
        "particle": 0,
        "x": 4000 * x / z,
        "y": 4000 * y / z,
        "z": depth,
    }
    table = pd.DataFrame(columns | {"brightness": np.where(time < 0.35, 60, 160)})
    table.assign(z=table["z"].mask(random.random(60) < 0.3)).to_csv("tracks.csv", index=False)
    through = ["--set", f"flight.lance={list(lance)}"] if lance else []
    cli(
        "flights",
        "tracks.csv",
        "--fps",
        100,
        "--set",
        "depth.intrinsics=4000,4000,0,0",
        *through,
        "--plot",
        "3d.png",
    )
    (fit,) = pd.read_csv("flights.csv").itertuples()
    assert (fit.vx, fit.vy, fit.vz, fit.z0) == pytest.approx((900, 295, -2000, 6000), rel=0.03)
    assert (fit.flight_time, fit.ignition_time) == pytest.approx((0.59, 0.35))
    assert Path("3d.png").stat().st_size > 10_000


def test_flights_start_at_the_lance_when_they_left_it_and_only_if_they_did():
    random, lance, rows = np.random.default_rng(0), np.array([100, -200, 8000.0]), []
    for particle, (hidden, start) in enumerate(
        [(0, lance), (40, lance), (40, lance - (600, 0, 0))]
    ):
        time = np.arange(hidden, hidden + 80)[:, None] / 330
        x, y, z = (start + (-900, -300, -6000) * time + (0, 4900, 0) * time**2).T
        pixels = {"x": FOCAL * x / z + 210, "y": FOCAL * y / z + 150, "z": random.normal(z, 40)}
        rows.append(
            pd.DataFrame({"frame": 100 + hidden + np.arange(80), "particle": particle} | pixels)
        )
    table = pd.concat(rows)
    free, flights = (
        gt.flights(table, fps=330, settings=CAMERA | {"flight.lance": each})
        for each in (None, lance)
    )
    np.testing.assert_allclose(flights["launch_frame"], [100, 100, np.nan], atol=2)
    np.testing.assert_allclose(flights["flight_time"] * 330, [79, 119, 79], atol=2)
    np.testing.assert_allclose(flights[["x0", "y0", "z0"]][:2], [lance] * 2)
    np.testing.assert_allclose(flights["vz"], -6000, rtol=0.03)
    pd.testing.assert_series_equal(flights.iloc[2], free.iloc[2])
    with pytest.warns(gt.TrackingWarning, match=r"depth\.intrinsics"):
        gt.flights(table)
