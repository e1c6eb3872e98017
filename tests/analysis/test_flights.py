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


RIG = {"depth.intrinsics": [1000, 1000, 0, 0]}


def falling(particle, first, brightness=20.0, frames=30):
    """From the kiln's axis, 20 mm a frame downwards and towards the camera."""
    time = np.arange(frames)
    z = 5000 - 20.0 * time
    columns = {"frame": first + time, "particle": particle, "x": 0.0, "y": 20e3 * time / z, "z": z}
    return pd.DataFrame(columns | {"brightness": brightness})


def test_flights_that_the_recording_cuts_are_flagged():
    tracks = pd.concat(falling(at, first) for at, first in enumerate(range(-20, 100, 10)))
    flights = gt.flights(tracks.query("0 <= frame < 105"), settings=RIG)
    assert flights["flight_time"].mean() < 25
    assert flights["cut"].tolist() == [True] * 3 + [False] * 7 + [True] * 2
    assert set(flights.query("not cut")["flight_time"]) == {29}


def test_never_burning_differs_from_burning_all_along():
    lights = np.repeat([20.0, 110.0], [12, 18]), 22.0, 105.0
    tracks = pd.concat(falling(at, 0, light) for at, light in enumerate(lights))
    flights = gt.flights(tracks, settings=RIG)
    assert flights["ignition"].tolist() == ["seen", "never", "before"]
    assert flights["ignition_time"][0] == 12
    others = tracks.query("particle > 0")
    assert set(gt.flights(others, settings=RIG)["ignition"]) == {"unknown"}
    told = gt.flights(others, settings=RIG | {"flight.burning": 60})
    assert told["ignition"].tolist() == ["never", "before"]


def test_a_flight_lands_on_the_kilns_wall():
    tracks = pd.concat([falling(0, 0), falling(1, 50), falling(2, 60, frames=10), falling(3, 100)])
    flights = gt.flights(tracks, preset="kiln-paper", settings=RIG, fps=100)
    landing = flights[["dwell_time", "landing_x", "landing_y", "landing_z"]].to_numpy()
    np.testing.assert_allclose(landing[1], [0.35, 0, 700, 4300], atol=1e-6)
    assert np.isnan(landing[2]).all()  # too far from the wall to say
