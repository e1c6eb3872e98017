import cv2
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import gpu_tracker as gt
from gpu_tracker.compiled import threads
from gpu_tracker.config import load_settings
from gpu_tracker.scenes import simulate
from tests.helpers import points


def disc(radius, reach=None):
    y, x = np.ogrid[
        -int(reach or radius) : int(reach or radius) + 1,
        -int(reach or radius) : int(reach or radius) + 1,
    ]
    return x * x + y * y <= radius**2


@given(
    st.integers(0, 999),
    st.sampled_from([np.uint8, np.uint16, np.float32]),
    st.sampled_from([0.5, 2, 6.4, 70]),
)
def test_disc_extremes_equal_opencv(backend, seed, dtype, radius):
    image = (np.random.default_rng(seed).random((1 + seed % 17, 1 + seed % 270)) * 250).astype(
        dtype
    )
    for highest, reference in (True, cv2.dilate), (False, cv2.erode):
        got = backend.download(backend.disc_extreme(backend.upload(image), radius, highest))
        np.testing.assert_array_equal(got, reference(image, disc(radius).astype(np.uint8)))


def test_a_rings_score_equals_brute_force(backend, with_cuda):
    y, x = np.indices((40, 75))
    rim = np.abs(np.hypot(x - 41, y - 22) - 7.6) < 1.9
    frame = (255 - rim * np.random.default_rng(0).integers(58, 70, rim.shape)).astype(np.uint8)
    beads = load_settings("bedload").beads
    depths = (np.minimum((1 - frame / 255) / beads.h, 1) * 255).astype(int).astype(float)
    outer = beads.transparent_diameter / 2 - 0.4
    ring = ~disc(beads.ring_ratio * outer, outer)[disc(outer)]

    def correlation(values):
        return (
            np.cov(values, ring, bias=True)[0, 1] / ring.std() / np.hypot(values.std(), 0.08 * 255)
        )

    scores = ndimage.generic_filter(depths, correlation, footprint=disc(outer), mode="nearest")
    expected = ndimage.uniform_filter(ndimage.uniform_filter(scores)).max()
    found = gt.detect(frame, "bedload", backend=backend.NAME)
    np.testing.assert_allclose(found[["x", "y"]], [[41, 22]], atol=0.1)
    assert found["score"][0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("bands", [2, 5])
def test_a_frame_in_bands_gives_the_same_beads(monkeypatch, bands):
    scene, found = simulate("bedload", frames=1), []
    for count in 1, bands:
        monkeypatch.setattr(threads, "THREADS", count)
        tracker = gt.Tracker(**scene.keywords(), backend="cpu")
        tracker.step(scene.render(0))
        found.append(tracker.finish())
    assert set(found[0]["kind"]) == {"black", "transparent"}
    pd.testing.assert_frame_equal(*found, check_exact=True)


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


@pytest.mark.parametrize(("gain", "top"), [(1.0, 255), (1.1, 255), (1.5, 255), (24.0, 4095)])
def test_a_clipped_backlight_warns(backend, with_cuda, recwarn, gain, top):
    frame = simulate("bedload", frames=1, width=200, height=200).render(0)
    frame = (gain * frame).clip(0, top).astype(np.min_scalar_type(top))
    gt.detect(frame, "bedload", backend=backend.NAME)
    assert any("overexposed" in str(each.message) for each in recwarn) == (gain >= 1.5)


def test_a_clipped_backlight_warns_once():
    frames = np.array(list(simulate("bedload", frames=8, width=200, height=200).frames()))
    with pytest.warns(gt.TrackingWarning) as said:
        gt.track((1.5 * frames).clip(0, 255).astype(np.uint8), "bedload")
    assert sum("overexposed" in str(each.message) for each in said) == 1
