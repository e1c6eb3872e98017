import json

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.fusion.hand.colour_cue import ColourCue
from gpu_tracker.scenes import simulate

NOISES = {"a": 1.5, "b": 2.0, "c": 3.0}


def circling(targets, frames=60):
    turn = np.arange(frames)[:, None] / 10 + np.arange(targets)
    return np.dstack([40 * np.cos(turn) + 100 * np.arange(targets), 40 * np.sin(turn)])


def fused_error(fusion, truth, spoil=lambda frame, cues: cues):
    random, errors = np.random.default_rng(0), []
    for frame, now in enumerate(truth):
        cues = {name: random.normal(now, sigma) for name, sigma in NOISES.items()}
        errors.append(np.column_stack(fusion.step(spoil(frame, cues))[:2]) - now)
    return np.sqrt(np.mean(np.square(errors)))


def test_many_targets_with_cues_missing_at_random(backend, with_cuda):
    random = np.random.default_rng(1)

    def thinned(frame, cues):
        cues["b"][random.random(4) < 0.3] = np.nan
        return cues | ({"c": None} if frame % 3 else {})

    fusion = gt.Fusion(NOISES, 4, backend=backend.NAME)
    assert fused_error(fusion, circling(4), thinned) < NOISES["a"]


@pytest.mark.parametrize("wrong", NOISES)
def test_a_cue_gone_wrong_is_outvoted_but_drags_the_plain_product(wrong):
    def biased(frame, cues):
        return cues | {wrong: cues[wrong] + 40 * (20 < frame < 45)}

    robust, plain = (
        fused_error(gt.Fusion(NOISES, 3, settings={"fusion.outvote": on}), circling(3), biased)
        for on in (True, False)
    )
    assert robust < 1.6 < 3 < plain


def test_any_number_of_cues_and_none():
    fusion = gt.Fusion({f"cue {index}": 2.0 for index in range(12)})
    assert np.isnan(fusion.step({}).x).all()
    for frame in range(8):
        fused = fusion.step({f"cue {index}": (3 * frame + index % 2, 7) for index in range(12)})
    assert (fused.x[0], fused.y[0]) == pytest.approx((21.5, 7), abs=0.5)
    assert fusion.step({}).x[0] == pytest.approx(24.5, abs=1.5)
    with pytest.raises(gt.InputError, match="Did you mean 'cue 1'"):
        fusion.step({"cue1": (0, 0)})


@pytest.fixture(scope="module", params=[0, 1, 2])
def waving(request):
    scene = simulate("hand", frames=70, seed=request.param)
    return scene, list(scene.frames()), [scene.depth(frame) for frame in range(70)]


def scores_of(waving, **changes):
    scene, frames, depths = waving
    return gt.evaluate(
        gt.track(frames, **scene.keywords() | {"depth": depths} | changes),
        scene.truth,
        scene.radius,
    )


def test_the_fused_palm_beats_every_cue(waving):
    scores = scores_of(waving)
    assert scores["misses"] == 0
    cues = {name: cue["rmse"] for name, cue in scores["cues"].items()}
    assert scores["rmse"] < min(cues["colour"], cues["depth"], cues["device"] / 2)
    assert scores["best_max"] + sum(cue["best_max"] for cue in scores["cues"].values()) == 70


@pytest.mark.parametrize(
    "fault", ["device stuck", "no device", "depth stuck", "no depth", "device holes"]
)
def test_the_hand_is_kept(waving, fault):
    scene, _, depths = waving
    held = np.r_[:25, [25] * 20, 45:70]
    changes = {
        "device stuck": {"cue": scene.cue.iloc[held].assign(frame=range(70))},
        "no device": {"cue": None},
        "depth stuck": {"depth": [depths[frame] for frame in held]},
        "no depth": {"depth": None},
        "device holes": {"cue": scene.cue.assign(x=scene.cue["x"].mask(held == 25))},
    }
    scores = scores_of(waving, **changes[fault])
    assert scores["misses"] == 0
    assert scores["rmse"] < scene.radius / 2


def test_the_papers_method_takes_the_centroid_of_the_largest_region():
    colour, depth = np.zeros((150, 200, 3), np.uint8), np.full((150, 200), 3000, np.uint16)
    pictures = {"background": colour.copy(), "depth_background": depth.copy()}
    for box, grey, far in [
        (np.s_[60:80, 90:110], 90, 1500),  # a palm where the device is
        (np.s_[100:110, 60:140], 90, 1500),  # something thin, but larger
        (np.s_[10:50, 50:150], 200, 2500),  # the largest, outside both bands
    ]:
        colour[box], depth[box] = grey, far
    bands = {"hand.colour_band": (60, 120), "hand.depth_band": (1000, 2000), "hand.window": 141}
    device = pd.DataFrame({"frame": range(30), "x": 99.5, "y": 75.0})
    settings = bands | {"fusion.outvote": False, "filter.samples": 1000}
    tracks = gt.track(
        [colour] * 30, "hand", depth=[depth] * 30, cue=device, settings=settings, **pictures
    )
    cues = tracks[["colour_x", "colour_y", "depth_x", "depth_y"]].to_numpy(float)
    np.testing.assert_allclose(cues, [[99.5, 104.5] * 2] * 30)
    product = np.average([104.5, 104.5, 75], weights=[1 / 4, 1 / 4, 1 / 25])
    assert tracks["y"][10:].mean() == pytest.approx(product, abs=0.2)


@pytest.mark.parametrize("device", [True, False])
def test_a_hidden_hand_is_not_observed_and_is_found_again(waving, device):
    scene, frames, depths = waving
    away = np.arange(25, 35)
    frames, depths = np.array(frames), np.array(depths)
    frames[away], depths[away] = scene.pictures["background"], scene.pictures["depth_background"]
    y, x = (
        np.indices(depths.shape[1:])
        - scene.truth.loc[24, ["y", "x"]].to_numpy(float)[:, None, None]
    )
    face, skin = np.hypot(x, y) / (1.7 * scene.radius), frames[24][np.hypot(x, y) < 3][0]
    for frame in away:  # right where the hand was
        frames[frame][face < 1], depths[frame][face < 1] = skin, 2000 + 80 * face[face < 1] ** 2
    cue = scene.cue.drop(away) if device else None
    tracks = gt.track(frames, **scene.keywords() | {"depth": depths, "cue": cue})
    seen = tracks[tracks["observed"]]
    assert not seen["frame"].isin(away).any()
    assert gt.evaluate(seen, scene.truth.drop(away), scene.radius)["misses"] <= (0 if device else 5)


def test_a_track_on_the_wrong_hand_returns_to_the_device():
    y, x = np.indices((120, 320))
    hands = (np.hypot(x - 60, y - 60) < 14) | (np.hypot(x - 250, y - 60) < 14)
    colour = (hands[..., None] * [210, 160, 130] + 20).astype(np.uint8)
    depth = np.where(hands, 1500, 3000).astype(np.uint16)
    places = np.random.default_rng(0).normal([[60, 60]] * 10 + [[250, 60]] * 10, 1)
    tracker = gt.Tracker("hand")
    found = [tracker.step(colour, depth=depth, cue=place).x[0] for place in places]
    np.testing.assert_allclose(found[:10] + found[14:], [60] * 10 + [250] * 6, atol=1.5)


@pytest.mark.parametrize("fault", ["noisier than stated", "biased"])
def test_noise_and_bias_are_learned(fault):
    truth, random = circling(3, 150), np.random.default_rng(1)

    def spoilt(frame, cues):
        cues["b"] = random.normal(truth[frame], 0.3)
        cues["a"] = cues["a"] + (random.normal(0, 4, (3, 2)) if fault != "biased" else 4)
        return cues

    learned, plain = (
        fused_error(gt.Fusion(NOISES, 3, settings={"fusion.outvote": on}), truth, spoilt)
        for on in (True, False)
    )
    assert learned < 0.7 < 2 < plain


def test_the_command_and_live_steps_agree(cli):
    hint = cli("simulate", "hand", "--frames", 8, "-o", "sim").stderr
    cli(*hint.split("gpu-tracker ")[1].split(), "-o", "palm.csv")
    palm, scene = pd.read_csv("palm.csv"), simulate("hand", frames=8)
    assert list(palm.columns[7:]) == [
        f"{cue}_{axis}" for cue in ("colour", "depth", "device") for axis in "xy"
    ]
    tracker = gt.Tracker("hand", **scene.pictures)
    for frame, device in enumerate(scene.cue[["x", "y"]].to_numpy()):
        live = tracker.step(scene.render(frame), depth=scene.depth(frame), cue=device)
    assert live.x[0] == pytest.approx(palm["x"].iloc[-1])
    result = cli("evaluate", "palm.csv", "--truth", "sim/truth.csv", "--gate", 50, "--json")
    error = np.hypot(*(scene.cue[["x", "y"]] - scene.truth[["x", "y"]]).to_numpy().T)
    assert json.loads(result.stdout)["cues"]["device"]["rmse"] == pytest.approx(
        np.sqrt(np.mean(error**2))
    )


@pytest.mark.parametrize("other_half", [(200, 150, 120), (40, 40, 60)])
def test_a_bare_wall_is_not_searched_for_each_of_its_colours(monkeypatch, other_half):
    wall = np.full((8, 200, 200, 3), (200.0, 150, 120))
    wall[:, :, 95:] = other_half
    y, x = np.indices((200, 200))
    wall[5:, np.hypot(x - 120, y - 85) < 14] = 150, 90, 70
    frames = np.random.default_rng(0).normal(wall, 2).astype(np.uint8)
    searches, find = [], ColourCue.find
    monkeypatch.setattr(ColourCue, "find", lambda *given: searches.append(1) or find(*given))
    cue = pd.DataFrame({"frame": range(8), "x": 100.0 + np.arange(8), "y": 100.0})
    seen = gt.track(frames, "hand", cue=cue).dropna(subset="colour_x")
    assert seen["frame"].tolist() == [5, 6, 7]
    np.testing.assert_allclose(seen[["colour_x", "colour_y"]], [[120, 85]] * 3, atol=1)
    assert len(searches) < 5 * len(frames)


def test_the_papers_depth_cue_step_by_step():
    colour, wall = np.zeros((150, 200, 3), np.uint8), np.full((150, 200), 3000, np.uint16)
    tracker = gt.Tracker("hand-paper", background=colour, depth_background=wall)
    assert tracker.cues() == {}
    for left in 80, 86:
        depth = wall.copy()
        depth[60:90, left : left + 30] = 1500
        depth[100:150, 40:160] = 1500  # larger, but it touches the window's border
        tracker.step(colour, depth=depth, cue=(100, 75))
    cues = tracker.cues()
    assert cues["depth"].pictures["change"].sum() == 30 * 6
    # Only what the hand covers in both frames is left, less the dilation's pixel.
    assert cues["depth"][:2] == ((86 + 108) / 2, 74.5)
    assert cues["depth"].seconds > 0
    assert cues["device"] == (100, 75, 0, {})
    with pytest.raises(gt.InputError, match="hand presets"):
        gt.Tracker("belt").cues()
    with pytest.raises(gt.InputError, match="--background"):
        gt.track([colour], "hand-paper")
