"""Classes from samples, and from the user's own function."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, multivariate_t

import gpu_tracker as gt
from gpu_tracker.config.sections.sorting import Classifier
from gpu_tracker.fitting.classifier import train
from gpu_tracker.sorting.classifier import MOTION, Taught
from tests.fixtures.line import RIG, line, outcome, sorted_by, teach


@pytest.mark.parametrize("bad", ["burnt", "long", "spotted"])
def test_rejects_are_told_by_colour_shape_or_a_spot(cli, bad):
    said = teach(cli, "good", bad)
    assert ("held out" in said, "Warning" in said) == (True, False)
    assert not set(MOTION) & set(
        tomllib.loads(Path("fitted.toml").read_text())["classifier"]["features"]
    )
    scene = line(["good", bad])
    commands = sorted_by(
        gt.Sorter(config="fitted.toml", settings={"sorter.eject": bad}), scene.frames
    )
    assert outcome(scene, commands) == {"good": 0, bad: 1}


def test_all_that_is_unlike_a_single_example_is_unknown(cli):
    teach(cli, "good")
    scene = line(["good", "stone", "long", "burnt"])
    commands = sorted_by(gt.Sorter(config="fitted.toml"), scene.frames)
    assert set(commands["label"]) == {"good", "unknown"}
    assert outcome(scene, commands) == {"good": 0, "stone": 1, "long": 1, "burnt": 1}


def test_with_two_classes_unknown_is_one_only_when_it_is_ejected(cli):
    teach(cli, "good", "burnt")
    scene = line(["good", "burnt", "long"], 60)
    for eject, long in ("burnt", 0), ("burnt,unknown", 1):
        sorter = gt.Sorter(config="fitted.toml", settings={"sorter.eject": eject})
        assert outcome(scene, sorted_by(sorter, scene.frames)) == {
            "good": 0,
            "burnt": 1,
            "long": long,
        }


def test_classes_that_cannot_be_told_apart_warn(cli):
    assert "cannot be told apart" in teach(cli, "good", "good2")


def test_a_class_of_two_kinds_leaves_the_middle_unknown():
    random = np.random.default_rng(0)
    names = ("particle", "red", "green", "blue", "intensity", "area", "elongation", "darkest")
    sample = dict.fromkeys((*names, "brightest"), np.full(300, np.nan))
    sample |= {name: random.normal(np.repeat([50, 150], 150), 3) for name in ("red", "green")}
    learned = {name.split(".")[1]: value for name, value in train({"a": sample}, False).items()}
    tried = dict.fromkeys(("red", "green"), np.array([50.0, 100, 150]))
    assert Taught(Classifier(**learned), True).judge(tried)[0].tolist() == [0, 1, 0]


@pytest.mark.parametrize("is_released", [True, False])
def test_probabilities_are_scipys(is_released):
    random = np.random.default_rng(0)
    roots, means = random.normal(0, 1, (2, 3, 9)), random.normal(0, 3, (2, 3))
    covariances, points = roots @ roots.mT, random.normal(0, 5, (50, 3))
    fitted = {"classes": ["a", "b"], "features": ["red", "green", "slip"]}
    fitted |= {"means": means.tolist(), "covariances": covariances.tolist()}
    fitted |= {} if is_released else {"groups": [0, 1], "weights": [1, 1]}
    densities = np.array([
        (multivariate_normal(*each) if is_released else multivariate_t(*each, 8)).pdf(points)
        for each in zip(means, covariances, strict=True)
    ])  # fmt: skip
    classes, chances = Taught(Classifier(**fitted), False).judge_features(points.T.copy())
    np.testing.assert_array_equal(classes, densities.argmax(axis=0))
    np.testing.assert_allclose(chances, densities.max(axis=0) / densities.sum(axis=0))


def test_a_function_may_give_probabilities_and_a_threshold_holds():
    scene, settings = (
        line(frames=40),
        RIG | {"sorter.min_probability": 0.8, "sorter.hold_fire": False},
    )
    sorter = gt.Sorter(settings=settings, background=scene.empty, classify=lambda own: own.x / 260)
    commands = sorted_by(sorter, scene.frames).query("decided_frame > 2")
    share = commands["last_x"] / 260
    np.testing.assert_allclose(commands["class_probability"], np.maximum(share, 1 - share))
    assert commands["fire"].equals(share >= 0.8)
    assert commands["fire"].any()
    wrong = gt.Sorter(settings=RIG, background=scene.empty, classify=lambda own: own.x)
    with pytest.raises(gt.InputError, match="probability"):
        sorted_by(wrong, scene.frames)


@pytest.mark.parametrize("coloured", [True, False])
def test_crops_are_the_pixels_around_the_last_sighting(coloured):
    scene, seen = line(frames=30), []
    frames, empty = (each if coloured else each[..., 1] for each in scene[:2])
    frames = frames.copy()
    frames[20] = empty  # in which all are missed
    settings = RIG | {"sorter.crop": 16, "input.roi": (4, 9, 250, 220), "sorter.hold_fire": False}
    sorter = gt.Sorter(
        settings=settings, background=empty, classify=lambda own: seen.append(own) or own.x < 0
    )
    for number, frame in enumerate(frames):
        if len(sorter.step(frame)) and number > 2:
            latest = sorter.finish().query("observed").groupby("particle").last()
            for own in seen[-1]:
                at, x, y = (
                    latest.loc[own.particle, ["frame", "x", "y"]].astype(float).round().astype(int)
                )
                expected = np.atleast_3d(frames[at, y - 8 : y + 8, x - 8 : x + 8]) * np.ones(3)
                np.testing.assert_array_equal(own.crop, expected)
    assert len(seen) > 20


def test_a_function_that_cannot_be_loaded_is_named(cli):
    np.save("a.npy", line(frames=12).frames)
    Path("broken_rule.py").write_text("def f(own):\n    return 1 / 0\n")
    options = "sort", "a.npy", *(f"--set={name}={value}" for name, value in RIG.items())
    for name, words in (
        ("nowhere:f", "cannot load"),
        ("f", "module:function"),
        ("broken_rule.py:f", "ZeroDivision"),
    ):
        assert words in cli(*options, "--classify", name, code=2).stderr


def test_figures_give_yield_and_purity_over_a_sweep(cli):
    teach(cli, "good", "burnt")
    scene = line(["good", "good", "burnt"], 80)
    np.save("mixed.npy", scene.frames)
    scene.tracks.query("frame > 2 or y < 0").to_csv("truth.csv", index=False)
    options = "sort", "mixed.npy", "--config=fitted.toml", "--set=sorter.eject=burnt", "--figures"
    figures = json.loads(
        cli(*options, "--truth=truth.csv", "--sweep=sorter.nozzle_count=20,99").stdout
    )
    commands = pd.read_csv("commands.csv")
    shots = commands.query("fire")
    assert figures["classes"]["burnt"]["fired"] == len(shots) > 20
    assert figures["classes"]["good"]["seen"] == (commands["label"] == "good").sum()
    air = shots.eval("duration * (last_nozzle - first_nozzle + 1)").sum()
    assert figures["air"] == pytest.approx(air)
    short, whole = figures["sweep"]
    assert (whole["yield"], whole["purity"], whole["rejects_hit"]) == (1, 1, 1)
    missed = (1 - short["rejects_hit"]) * short["rejects"]
    assert missed == pytest.approx(short["classes"]["burnt"]["off_bar"], abs=4)
    assert short["purity"] == pytest.approx(short["good"] / (short["good"] + missed))
    assert "changes the tracks" in cli(*options, "--sweep=link.max_gap=1,2", code=2).stderr
