from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest
import trackpy

import gpu_tracker as gt
from tests.fixtures.helpers import walkers

LINE = (100, -500), (100, 900)
ALL = {
    name: getattr(gt.measure, name) for name in ("velocities", "summary", "field", "drift", "msd")
}
ALL["crossings"] = lambda tracks, **units: gt.measure.crossings(tracks, LINE, **units)


def gappy():
    table = walkers(60, 40, step=1, flow=(2, -1)).rename(columns={"truth": "particle"})
    return table.sample(frac=0.85, random_state=0)


def test_msd_is_the_mean_over_all_pairs():
    pairs = gappy().merge(gappy(), on="particle").query("0 < frame_y - frame_x <= 7")
    squares = pairs.eval("(x_x - x_y)**2 + (y_x - y_y)**2").groupby(pairs.eval("frame_y - frame_x"))
    ours = gt.measure.msd(gappy(), 7, remove_drift=False, pixel_size=0.5)
    np.testing.assert_allclose(ours["msd"], squares.mean() / 4)
    assert ours["count"].tolist() == squares.size().tolist()


@pytest.mark.slow
def test_drift_and_msd_are_trackpys_on_the_real_colloids(data):
    tracks = gt.track(data / "colloids", diameter=11, dark=True)
    seen = trackpy.filter_stubs(tracks[tracks["observed"]], 25).reset_index(drop=True)
    drift = trackpy.compute_drift(seen)
    ours = gt.measure.drift(seen).set_index("frame").loc[drift.index, ["y", "x"]]
    np.testing.assert_allclose(ours, drift, atol=1e-9)
    still = trackpy.subtract_drift(seen.copy(), drift).reset_index(drop=True)
    theirs = trackpy.emsd(still, 1 / 2.85, 24, max_lagtime=20)
    ours = gt.measure.msd(seen, 20, pixel_size=1 / 2.85, fps=24)
    print("largest difference", np.abs(ours["msd"] / theirs.to_numpy() - 1).max())
    np.testing.assert_allclose(ours["time"], theirs.index)
    np.testing.assert_allclose(ours["msd"], theirs, rtol=0.01)  # trackpy weighs tracks, not pairs


@pytest.mark.parametrize("period", [1, 10])
def test_velocities_on_a_noisy_circle(period):
    angle, noise = np.arange(300) / 20, np.random.default_rng(0).normal(0, 0.3, (2, 300))
    x, y = 50 * np.cos(angle) + noise[0], 50 * np.sin(angle) + noise[1]
    table = pd.DataFrame({"frame": np.arange(300) * period, "particle": "a", "x": x, "y": y})
    rows = gt.measure.velocities(table.drop([40, 41, 90]), fps=20 * period, pixel_size=2)[10:-10]
    turned = rows["frame"] / period / 20
    np.testing.assert_allclose(rows["vx_world"], -100 * np.sin(turned), atol=4)
    np.testing.assert_allclose(rows["ay_world"], -100 * np.sin(turned), atol=15)


def test_crossings_count_each_particle_once():
    paths = {"trembles": [0, 6, 4, 6, 9], "returns": [0, 6, 7, 4, 0], "back": [9, 8, 7, 6, 2]}
    rows = [(at, name, x, 5) for name, own in paths.items() for at, x in enumerate(own)]
    rows += [(0, "beside", 0, 50), (1, "beside", 9, 50)]
    table = pd.DataFrame(rows, columns=["frame", "particle", "x", "y"])
    found = gt.measure.crossings(table, ((5, 0), (5, 10)))
    assert found.to_numpy().tolist() == [["trembles", 3, 1], ["back", 4, -1]]


def test_the_field_of_a_shear():
    y, frame = (each.ravel() for each in np.meshgrid([-15.0, 5, 25], range(9)))
    table = pd.DataFrame({"frame": frame, "particle": y, "x": frame * y / 10, "y": y})
    cells = gt.measure.field(table, cell=10, fps=10, pixel_size=3)
    np.testing.assert_allclose(cells["vx"], cells["y"])
    assert cells["count"].sum() == 24


@pytest.mark.parametrize("name", ALL)
def test_another_trackers_table_and_tiny_ones(name):
    names = {"frame": "FRAME", "particle": "TRACK_ID", "x": "POSITION_X", "y": "POSITION_Y"}
    pd.testing.assert_frame_equal(ALL[name](gappy().rename(columns=names)), ALL[name](gappy()))
    assert len(ALL[name](gappy()[:0])) == 0
    assert len(ALL[name](gappy()[:1])) <= 1
    with pytest.raises(gt.InputError, match="two rows in frame"):
        ALL[name](pd.concat([gappy(), gappy()[:1]]))
    with pytest.raises(gt.InputError, match="no `particle`"):
        ALL[name](gappy().drop(columns="particle"))


def test_the_command_writes_and_draws_each(cli):
    gappy().to_csv("tracks.csv", index=False)
    cli("measure", "tracks.csv", "--line=100,-500,100,900", "--fps=10", "--pixel-size=2")
    for name, measured in ALL.items():
        wanted = measured("tracks.csv", fps=10, pixel_size=2)
        np.testing.assert_allclose(pd.read_csv(f"measured/{name}.csv"), wanted)
        assert cv2.imread(f"measured/{name}.png").std() > 10
    assert (
        "two different points"
        in cli("measure", "tracks.csv", "--line=1,2", "-o", "b", code=2).stderr
    )
    assert not Path("b").exists()
