import cv2
import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.scenes import simulate
from tests.fixtures.helpers import points


@pytest.mark.parametrize("seed", range(5))
def test_real_frames_reach_the_papers_scores(data, seed):
    tracks = gt.track(
        data / "beads/frames", "bedload", mask=data / "beads/base_mask.tif", seed=seed
    )
    scores = gt.evaluate(tracks, data / "beads/truth.csv", 10)
    assert scores["mota"] >= 0.9977
    assert scores["motp"] <= 0.64
    assert scores["correct_tracks"] >= 0.9835
    assert (tracks.groupby("particle")["kind"].nunique(dropna=False) == 1).all()


def test_other_sizes_and_bit_depths_come_from_settings(data):
    frame = cv2.imread(str(sorted((data / "beads/frames").iterdir())[0]), 0)
    larger = (
        cv2.resize(frame, None, fx=1.5, fy=1.5, interpolation=cv2.INTER_CUBIC).astype(np.uint16)
        * 11
    )
    mask = cv2.resize(
        cv2.imread(str(data / "beads/base_mask.tif"), 0), larger.shape[::-1], interpolation=0
    )
    sizes = {"beads.black_diameter": 43.5, "beads.transparent_diameter": 28.5}
    found = gt.detect(larger, "bedload", mask=mask, settings=sizes)
    truth = pd.read_csv(data / "beads/truth.csv").query("frame == 0")
    assert gt.evaluate(found.assign(x=found["x"] / 1.5, y=found["y"] / 1.5), truth, 5)["f1"] > 0.99


@pytest.mark.parametrize("first", [0, 1])
def test_every_second_frame_of_the_true_positions(data, first):
    truth = pd.read_csv(data / "beads/truth.csv").query(f"frame % 2 == {first}")
    truth["frame"] //= 2
    tracks = gt.link(truth[["frame", "x", "y"]], "bedload")
    assert gt.evaluate(tracks, truth, 0.1)["correct_tracks"] >= 0.98


@pytest.fixture(scope="module")
def flume():
    scene = simulate("bedload", frames=40, width=500)
    return scene, list(scene.frames())


@pytest.mark.parametrize("models", ["three", "constant_velocity", "null_velocity"])
def test_a_simulated_flume(flume, models):
    scene, frames = flume
    tracks = gt.track(frames, "bedload", settings={"bedload.models": models}, **scene.pictures)
    assert gt.evaluate(tracks, scene.truth, 10)["mota"] > 0.98
    assert not tracks["observed"].all()


def test_the_seed_alone_decides_the_estimates(flume):
    table = flume[0].truth[["frame", "x", "y", "kind"]]
    first, shuffled, other = (
        gt.link(rows, "bedload", seed=seed)
        for rows, seed in ((table, 1), (table.sample(frac=1), 1), (table, 2))
    )
    pd.testing.assert_frame_equal(first, shuffled)
    assert not first["x_filtered"].equals(other["x_filtered"])


def test_states_are_told_apart_and_kinds_never_mix():
    rows = [
        (t, x, y)
        for t in range(14)
        for x, y in ((500, 300), (400 - 5 * t, 200), (300 - 12 * t, 9 * t))
    ]
    tracks = gt.link(points(*rows), "bedload").query("frame > 3")
    usual = tracks.groupby("particle")["state"].agg(lambda states: states.mode()[0])
    assert list(usual) == ["saltating", "rolling", "resting"]
    swapped = points((0, 0, 0), (0, 9, 0), (1, 0, 0), (1, 9, 0)).assign(kind=list("abba"))
    assert gt.link(swapped, "bedload").query("particle == 0")[["x", "kind"]].values.tolist() == [
        [0, "a"],
        [9, "a"],
    ]


def test_confidence_follows_a_bead_that_is_too_faint_to_count():
    y, x = np.indices((60, 140))
    path = [(30 + 2 * t, 30 + 4 * (t in (6, 7, 8))) for t in range(12)]
    frames = []
    for t, (cx, cy) in enumerate(path):
        distance = np.hypot(x - cx, y - cy) / 9.5
        smudge = 0.25 * (np.hypot(x - cx, y - cy) < 2.5) * (t in (6, 7, 8))
        frames.append(
            220
            * (1 - (distance < 1) * (0.05 + 0.5 * distance**3) - smudge)
            * (np.hypot(x - 110, y - 30) > 14.5)
        )
    settings = {"beads.threshold": 0.45}
    guided, blind = (
        gt.track(frames, "bedload", settings=settings | {"bedload.weights": (20, 1, confidence)})
        .query("kind == 'transparent'")
        .set_index("frame")
        for confidence in (1, 0)
    )
    assert list(guided["observed"]) == [t not in (6, 7, 8) for t in range(12)]
    assert abs(guided["y"][8] - 34) < 1.5 < abs(blind["y"][8] - 34)


@pytest.fixture(scope="module")
def real(data):
    frames = [cv2.imread(str(path), 0) for path in sorted((data / "beads/frames").iterdir())]
    return np.array(frames), data / "beads/base_mask.tif", pd.read_csv(data / "beads/truth.csv")


CAMERAS = {
    "black level": lambda frame: 100 + 0.6 * frame,
    "gamma 0.45": lambda frame: 255 * (frame / 255) ** 0.45,
    "gamma 2": lambda frame: 255 * (frame / 255) ** 2,
    "noise": lambda frame: np.random.default_rng(0).normal(frame, 8),
    "light that falls off": lambda frame: frame * np.linspace(0.45, 1, frame.shape[1]),
}


@pytest.mark.parametrize("camera", CAMERAS)
def test_levels_come_from_the_picture(real, camera):
    frames, mask, truth = real
    frame = CAMERAS[camera](frames[3].astype(float)).clip(0, 255).astype(np.uint8)
    found = gt.detect(frame, "bedload", mask=mask)
    assert gt.evaluate(found, truth.query("frame == 3").assign(frame=0), 5)["f1"] > 0.995


def test_motion_is_the_authors_rule_on_their_own_positions(real):
    truth = real[2]
    tracks = gt.link(truth[["frame", "x", "y", "kind"]], "bedload")
    both = tracks.merge(truth, on=["frame", "x", "y"], suffixes=("", "_true"))
    both = both[both["state_true"] != "unknown"]
    agrees = both["motion"] == both["state_true"]
    assert agrees.mean() >= 0.9
    assert agrees[both["state_true"] == "saltating"].mean() >= 0.8


def test_a_creeping_bed_is_not_read_as_slower():
    random, (frame, bead) = np.random.default_rng(0), np.indices((60, 40)).reshape(2, -1)
    x, y = random.normal([30 * bead - 0.1 * frame, 0 * bead], 0.1)
    tracks = gt.link(pd.DataFrame({"frame": frame, "x": x, "y": y}), "bedload")
    assert tracks["vx"].mean() == pytest.approx(-0.1, rel=0.05)


def test_guided_samples_follow_a_hop_more_closely_than_blind_ones():
    frame = np.arange(60)
    hops = pd.DataFrame({"frame": frame, "x": -9.0 * frame, "y": 30 * np.abs(np.sin(frame / 4))})
    guided, blind = (
        gt.link(hops, "bedload", settings={"bedload.guided": on}).eval("abs(y_filtered - y)").mean()
        for on in (True, False)
    )
    assert guided < 0.3 < blind
