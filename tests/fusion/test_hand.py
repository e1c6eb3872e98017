import json

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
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
