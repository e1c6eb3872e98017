import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt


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


def flume():
    """A bed at rest, and a bead that flies 200 px above it."""
    beads = {"particle": [0, 1, 2], "y": [300.0, 280.0, 100.0], "vx": [0, 0, 8.0], "vy": 0.0}
    beads |= {"motion": ["resting", "resting", "saltating"], "x": [0.0, 200, 100]}
    return pd.DataFrame(beads).merge(pd.DataFrame({"frame": range(3)}), "cross")


def test_the_parts_share_one_origin_and_add_up():
    whole, parts = gt.profiles(flume(), layer=5), gt.profiles(flume(), layer=5, by="motion")
    summed = parts.groupby("height")[["concentration", "flux"]].sum()
    np.testing.assert_allclose(summed, whole[["concentration", "flux"]])
    flying = parts.query("motion == 'saltating'")
    assert np.average(flying["y"], weights=flying["concentration"]) == pytest.approx(100, abs=0.1)


def test_a_filtered_table_warns_unless_it_has_a_datum():
    flying = flume().query("motion == 'saltating'")
    with pytest.warns(gt.TrackingWarning, match="datum"):
        gt.profiles(flying)
    fixed = gt.profiles(flying, layer=5, datum=320)
    assert np.average(fixed["height"], weights=fixed["concentration"]) == pytest.approx(
        220, abs=0.1
    )
    with pytest.raises(gt.InputError, match="Did you mean 'motion'"):
        gt.profiles(flying, by="motoin")
