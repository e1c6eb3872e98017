import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import correlate

import gpu_tracker as gt
from gpu_tracker.config.sections.stitching import Stitch
from gpu_tracker.stitching import stitch_table
from gpu_tracker.stitching.texture import Evidence
from tests.fixtures.kiln_tables import damaged_flights


@pytest.mark.parametrize("assignment", ["optimal", "jpda"])
def test_a_damaged_table(assignment):
    truth, table = damaged_flights(7)
    scores = gt.evaluate(
        gt.link(table, "kiln", settings={"link.assignment": assignment}), truth, 10
    )
    assert scores["beta"] >= 0.75
    assert scores["jsc_theta"] >= 0.9


def flight(particle, frames, y=0.0):
    frames = np.array(frames)
    return pd.DataFrame(
        {"frame": frames, "particle": particle, "x": 8.0 * frames, "y": y + 0.02 * frames**2}
    )


def test_the_four_steps_on_a_saved_table(cli):
    spiked = flight(0, range(12))
    spiked.loc[5, "y"] += 30
    connected, merged, duplicate = (
        flight(1, range(20, 30)),
        flight(2, range(27, 40), 1),
        flight(3, range(3, 11), 2),
    )
    still = flight(4, range(20)).assign(x=500.0, y=500.0)
    parts = (
        spiked,
        connected,
        merged,
        duplicate.assign(x=duplicate["x"] + 1),
        still,
        flight(5, [0, 1], 300),
    )
    pd.concat(parts).to_csv("tracks.csv", index=False)
    assert "into 1 tracks. Dropped 2" in cli("stitch", "tracks.csv").stderr
    whole = pd.read_csv("stitched.csv")
    assert whole["frame"].tolist() == list(range(40))
    assert whole.loc[~whole["observed"], "frame"].tolist() == list(range(12, 20))
    np.testing.assert_allclose(whole[["x", "y"]], flight(0, range(40))[["x", "y"]], atol=2.1)


def test_a_streak_decides_between_two_successors_if_given_the_weight():
    settings = Stitch(window=3, weights=(2, 2, 0.1, 1, 2, 1e9))
    table = pd.concat(
        [flight(0, range(10)), flight(1, range(20, 30), -9), flight(2, range(20, 30), 9)]
    )
    for side in (-9, 9):
        evidence = Evidence()
        for frame in range(10, 20):
            evidence.add(
                frame, np.array([[8.0 * frame, 0.02 * frame**2 + side * (frame - 9) / 11, 12]])
            )
        joined = stitch_table(table, settings, evidence).query("particle == 0")
        assert joined["y"].iloc[-1] == pytest.approx(0.02 * 29**2 + side)


@pytest.mark.parametrize("stored", [False, True])
def test_a_streaks_energy_takes_in_every_speck_on_the_way(stored):
    random, evidence = np.random.default_rng(0), Evidence()
    frames, specks = np.repeat(np.arange(8), 300), random.uniform(0, 60, (2400, 3)).astype("f4")
    if stored:
        columns = dict(zip(("x", "y", "sum"), specks.T, strict=True))
        evidence.reopen({"specks": {"frame": frames} | columns})
    for frame in range(0 if stored else 8):
        evidence.add(frame, specks[frames == frame])
    near = specks[(frames >= 2) & (frames <= 5)].astype(float)
    for start, end in random.uniform(0, 60, (30, 2, 2)):
        side, along = np.argsort(abs(end - start))
        share = (near[:, along] - start[along]) / (end - start)[along]
        across = near[:, side] - start[side] - share * (end - start)[side]
        bins, limits = (int(abs(end - start)[along]) + 1, 7), ((0, 1), (-3.5, 3.5))
        window = np.histogram2d(share, across, bins, limits, weights=near[:, 2])[0]
        laws = correlate(window, np.outer([1, 4, 6, 4, 1], [-1, -2, 0, 2, 1]), mode="constant")
        assert evidence.energy(start, end, 2, 5, 3) == pytest.approx(np.mean(laws**2))


@pytest.mark.parametrize("seed", range(3))
def test_parabolas_are_stitched_through_long_gaps(seed):
    random, parts = np.random.default_rng(seed), []
    for particle in range(60):
        time, gap = np.arange(100), random.integers(9, 21)
        launch, fall = random.uniform((2, -9), (9, 0)), random.uniform(0.1, 0.3)
        x, y = (
            launch * time[:, None] + random.uniform(0, 300, 2) + (0, fall / 2) * time[:, None] ** 2
        ).T
        rows = pd.DataFrame({"frame": time + 5 * particle, "truth": particle, "x": x, "y": y})
        parts.append(rows.drop(index=random.integers(10, 70) + np.arange(gap)))
    table = pd.concat(parts)
    table[["x", "y"]] += random.normal(0, 0.8, (len(table), 2))
    tracks = gt.link(table, "kiln").query("observed")
    assert tracks["particle"].nunique() <= 61
    assert (tracks.groupby("particle")["truth"].nunique() == 1).mean() > 0.95
