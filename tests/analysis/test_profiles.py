import numpy as np
import pandas as pd
import pytest


def test_profiles_hold_each_beads_area_and_speed(cli):
    beads = [("black", 0, 100, -1), ("black", 200, 100, -3), ("transparent", 50, 40, -10)]
    rows = [(frame, *bead, 0.5) for frame in (0, 1) for bead in beads]
    pd.DataFrame(rows, columns=["frame", "kind", "x", "y", "vx", "vy"]).to_csv(
        "tracks.csv", index=False
    )
    cli("profile", "tracks.csv", "--fps", 100, "--pixel-size", 0.2, "--layer", 1)
    black, clear = (rows.dropna() for _, rows in pd.read_csv("profiles.csv").groupby("kind"))
    assert black["concentration"].sum() * 200 == pytest.approx(2 * np.pi * 14.5**2)
    assert black["concentration"].max() == pytest.approx(2 * 29 / 200, rel=0.01)
    np.testing.assert_allclose(black[["vx", "vy"]], [[-40, -10]] * len(black))
    assert np.average(clear["height"], weights=clear["concentration"]) == pytest.approx(
        74.5 * 0.2, abs=0.01
    )
