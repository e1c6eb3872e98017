from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import correlate

import gpu_tracker as gt
from gpu_tracker.config.kiln import Stitch
from gpu_tracker.scenes import simulate
from gpu_tracker.stitching import stitch_table
from gpu_tracker.stitching.texture import Evidence
from tests.helpers import distances, points, spot_frame
from tests.kiln_tables import damaged_flights


@pytest.fixture(scope="module")
def recording():
    scene = simulate("kiln", frames=60, seed=5)
    return scene, list(scene.frames()), [scene.depth(frame) for frame in range(60)]


def test_keypoints_find_what_opencv_sift_finds(recording):
    scene, frames, _ = recording
    background, hits = np.median(frames, axis=0).astype(np.uint8), []
    ours = gt.detect(
        frames, "kiln", background=background, settings=scene.settings | {"kiln.detector": "sift"}
    )
    for frame in range(0, 60, 12):
        keys = cv2.SIFT_create(contrastThreshold=0.02).detect(
            cv2.subtract(frames[frame], background)
        )
        truth = scene.truth[scene.truth["frame"] == frame]
        theirs = truth[
            distances(truth, pd.DataFrame([key.pt for key in keys], columns=["x", "y"])) < 3
        ]
        hits.extend(distances(theirs, ours[ours["frame"] == frame]) < 3)
    assert len(hits) > 100
    assert np.mean(hits) >= 0.95


def test_fusion_beats_either_detector_and_stitching_makes_flights(recording):
    scene, frames, depths = recording
    truth, f1 = scene.truth.drop(columns="z"), {}
    for name in ("sift", "cluster", "fused"):
        found = gt.detect(
            frames, "kiln", depth=depths, settings=scene.settings | {"kiln.detector": name}
        )
        f1[name] = gt.evaluate(found, truth, 15)["f1"]
    assert f1["fused"] > max(f1["sift"], f1["cluster"], 0.9)
    assert set(found["detector"]) == {"both", "sift", "cluster"}
    assert set(found.loc[found["z"].isna(), "detector"]) == {"sift"}
    tracks = gt.track(frames, "kiln", depth=depths, settings=scene.settings)
    assert list(tracks.columns[:8]) == ["frame", "particle", "x", "y", "z", "vx", "vy", "observed"]
    assert gt.evaluate(tracks, truth, 10)["beta"] > 0.7
    assert -30 < gt.flights(tracks, settings=scene.settings)["vz"].median() < -10


def test_point_clouds_and_both_back_ends_give_the_same(with_cuda):
    frames = [spot_frame([(20 + 6 * t, 25)], level=40).astype(np.uint8) for t in range(3)]
    maps = [np.where(frame > 90, 5000, 0).astype(np.uint16) for frame in frames]
    y, x = np.indices((48, 80))
    clouds = [
        np.where(z[..., None] > 0, np.dstack([x * z / 4000, y * z / 4000, z]), np.nan) for z in maps
    ]
    options = {
        "background": np.full((48, 80), 40),
        "settings": {"depth.intrinsics": (4000, 4000, 0, 0)},
    }
    expected = gt.detect(frames, "kiln", depth=maps, **options)
    assert expected[["z", "detector"]].values.tolist() == [[5000, "both"]] * 3
    pd.testing.assert_frame_equal(
        gt.detect(frames, "kiln", depth=clouds, backend="cuda", **options), expected, atol=1e-3
    )
    with pytest.raises(gt.InputError, match="depth source ends before frame 2"):
        gt.detect(frames, "kiln", depth=maps[:2], **options)


def test_the_depth_gate_rules_out_jumps_and_lets_holes_pass():
    table = points(*[(t, 5 * t, 0) for t in range(6)]).assign(
        z=[5000, np.nan, 5100, 8000, 8000, np.nan]
    )
    assert gt.link(table, "kiln", settings={"stitch.enabled": False})["particle"].tolist() == [
        0,
        0,
        0,
        1,
        1,
        1,
    ]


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


def test_the_first_live_frames_do_not_drown_in_noise():
    scene = simulate("kiln", frames=7, particles=10, width=480, height=360, depth_points=3000)
    tracker = gt.Tracker("kiln", settings=scene.settings)
    counts = [len(tracker.step(scene.render(at), depth=scene.depth(at))) for at in range(7)]
    assert 0 < max(counts) < 3 * scene.truth["frame"].value_counts().max()
