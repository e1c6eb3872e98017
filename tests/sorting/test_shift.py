"""Stops, chutes, fading lamps and smears."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.io.read_table import read_table
from gpu_tracker.io.recordings.images import write_png
from tests.fixtures.line import OPTIONS, RIG, line, outcome, sorted_by, teach
from tests.fixtures.recordings import at_frame, ctrl_c

BURNT = {"sorter.eject": "burnt"}


@pytest.mark.parametrize("direction", [None, 90])
@pytest.mark.parametrize("slowest", [0, 0.5, -2])
def test_a_belt_that_stands_creeps_or_backs_up_is_held_and_then_sorted_again(slowest, direction):
    scene = line(frames=220, speed=[12] * 3 + [slowest] * 4 + [12] * 5)
    sorter = gt.Sorter(settings=RIG | {"sorter.direction": direction}, background=scene.empty)
    steps, stopped = [], []
    for frame in scene.frames:
        steps.append(sorter.step(frame))
        stopped.append(sorter.stats()["belt_stopped"])
    commands = pd.DataFrame(np.concatenate(steps))
    assert (all(stopped[68:120]), any(stopped[3:50] + stopped[135:])) == (True, False)
    assert not commands.query("68 <= decided_frame < 120")["fire"].any()
    assert commands.query("fire")["duration"].max() < 10
    assert outcome(scene, commands, 140) == {"good": 1}
    assert sorter.stats()["belt_speed"] == pytest.approx(12, rel=0.03)
    assert sorter.stats()["belt_stops"] == 1


@pytest.mark.parametrize("motion", ["false", "true"])
def test_a_classifier_keeps_the_good_grain_after_a_stop_and_at_another_speed(cli, motion):
    teach(cli, "good", "burnt", options=[f"--set=classifier.motion={motion}"])
    scene = line(["good", "burnt"], 220, [12, 12, 0, 0, 0, 8, 8, 8, 8, 8])
    commands = sorted_by(gt.Sorter(config="fitted.toml", settings=BURNT), scene.frames)
    assert outcome(scene, commands, 125) == {"good": 0, "burnt": 1}


def test_dirt_on_an_empty_belt_is_no_stop():
    dirt = np.array([(50.0, 70), (90, 120), (200, 30), (170, 100), (20, 20)])
    sorter, fired = gt.Sorter(settings=RIG), 0
    for frame, noise in enumerate(np.random.default_rng(0).normal(0, 0.05, (300, 5, 2))):
        grain = [(130, 12 * (frame % 60))] if frame >= 60 and frame % 60 < 20 else np.empty((0, 2))
        fired += sorter.step_points(np.vstack([dirt + noise, grain]))["fire"].sum()
    assert (fired, sorter.stats()["belt_stops"]) == (4, 0)


def test_on_a_chute_the_nozzles_may_be_out_of_view():
    scene, hits = line(speed=8, pull=0.004), {}
    for model in "fitted", "constant_velocity":
        settings = RIG | {"sorter.model": model, "sorter.decide_line": 110}
        sorter = gt.Sorter(settings=settings, background=scene.empty[:130])
        commands = sorted_by(sorter, scene.frames[:, :130]).query("decided_frame > 15")
        true = scene.tracks.groupby("particle").apply(lambda own: np.interp(215, own.y, own.frame))
        hits[model] = np.median(
            np.abs(commands[["arrival_frame"]].values - true.values).min(axis=1)
        )
        assert model != "fitted" or outcome(scene, commands, 15) == {"good": 1}
    assert hits["fitted"] < 0.05 < hits["constant_velocity"]


def test_a_grain_that_rocks_is_drawn_to_the_belt_and_one_that_rolls_is_not():
    random, errors = np.random.default_rng(0), {}
    starts = np.column_stack([np.arange(400) * 97 % 2000, -30.0 * np.arange(400)])
    velocities = np.array([[2.0 * (at == 350), 20] for at in range(400)])
    frames = [starts + velocities * t + random.normal(0, 0.4, (400, 2)) for t in range(600)]
    for model in "fitted", "constant_velocity":
        sorter = gt.Sorter(settings=RIG | {"sorter.model": model, "sorter.nozzle_line": 550})
        steps = [sorter.step_points(xy[(xy[:, 1] > 0) & (xy[:, 1] < 240)]) for xy in frames]
        commands = pd.DataFrame(np.concatenate(steps))
        true = starts[:, 0] + velocities[:, 0] * (550 - starts[:, 1]) / 20
        errors[model] = (commands["lateral"] - true[: len(commands)]).abs()
    assert errors["fitted"][100:].median() < errors["constant_velocity"][100:].median() / 2
    assert errors["fitted"][350] < 15  # it drifts by 40


@pytest.mark.parametrize("light", [[1, 0.75, 0.75], 0.75])
def test_colours_are_scaled_to_the_light_in_which_they_were_taught(cli, light):
    teach(cli, "good", "burnt")
    scene, lost = line(["good", "burnt"], light=light), {}
    for follows in False, True:
        settings = BURNT | {"sorter.follow_light": follows}
        sorter = gt.Sorter(config="fitted.toml", settings=settings)
        lost[follows] = outcome(scene, sorted_by(sorter, scene.frames))
    assert lost[True] == {"good": 0, "burnt": 1}
    assert lost[False]["good"] > 0.5
    assert sorter.stats()["light"] == pytest.approx(0.75, abs=0.02)


@pytest.mark.parametrize("background", ["picture", "median"])
def test_a_function_gets_grey_levels_as_they_were_at_the_start(background):
    scene, reds = line(light=[1, 1, 0.7]), []
    given = {"background": scene.empty} if background == "picture" else {}
    sorter = gt.Sorter(
        settings=RIG, classify=lambda own: reds.append(own.red) or own.x < 0, **given
    )
    sorted_by(sorter, scene.frames)
    for part in reds[15:30], reds[-15:]:
        assert np.concatenate(part).mean() == pytest.approx(100, abs=2)


def test_a_smear_becomes_background_and_grains_at_rest_do_not():
    scene = line(frames=240, smear=[1] + [0.7] * 20, speed=[12] * 8 + [0] * 8)
    sorter = gt.Sorter(settings=RIG | {"link.max_gap": 3}, background=scene.empty)
    before = scene.empty.copy()
    sorted_by(sorter, scene.frames)
    found = sorter.finish().query("observed")
    for frame in 110, 239:
        true = scene.tracks.query(f"frame == {frame} and 12 < y < 228")
        assert gt.evaluate(found.query(f"frame == {frame} and 12 < y < 228"), true, 2)["f1"] == 1
    np.testing.assert_array_equal(scene.empty, before)


def test_sort_resumes_to_the_same_bytes_while_the_background_follows(cli):
    scene = line(["good", "spotted"], 60, smear=[1, 0.7], light=[1, 0.8])
    np.save("line.npy", scene.frames)
    write_png(scene.empty, Path("empty.png"))
    Path("own_rule.py").write_text("def spot(own):\n    return own.crop[:, 4, 4, 0] < 60\n")
    arguments = "sort", "line.npy", "--background=empty.png", *OPTIONS, "--set=sorter.crop=8"
    cli(*arguments, "--classify=own_rule:spot", "-o", "whole.csv")
    with at_frame(41, ctrl_c):
        cli(*arguments, "--classify=own_rule:spot", code=130)
    assert "classify" in cli(*arguments, "--resume", code=2).stderr
    cli(*arguments, "--classify=own_rule:spot", "--resume")
    assert Path("commands.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert outcome(scene, pd.read_csv("whole.csv")) == {"good": 0, "spotted": 1}


def test_both_back_ends_give_the_same_commands(with_cuda):
    scene = line(["white", "spotted"], 9, smear=0.8)
    settings = RIG | {"detect.polarity": "both", "sorter.crop": 6}

    def commands(backend):
        options = {"settings": settings, "background": scene.empty, "backend": backend}
        sorter = gt.Sorter(
            classify=lambda own: own.darkest < own.crop.mean((1, 2, 3)) - 15, **options
        )
        return sorted_by(sorter, scene.frames)

    pd.testing.assert_frame_equal(cpu := commands("cpu"), commands("cuda"), atol=1e-4)
    assert set(cpu["label"]) == {"keep", "eject"}


def test_a_few_real_grains_that_slow_down_are_no_chute(data):
    table = read_table(data / "sorter-runs/wheat_b.csv").query("frame < 40")
    sorter = gt.Sorter(settings={"sorter.decide_line": 479, "sorter.nozzle_line": 1550})
    for _, points in table.groupby("frame"):
        sorter.step_points(points[["x", "y"]].to_numpy())
        assert sorter.decider.belt["acceleration"] == 0
    assert sorter.stats()["belt_speed"] == pytest.approx(78.6, abs=1)
