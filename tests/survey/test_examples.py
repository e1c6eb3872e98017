"""A few clicks say what is wanted."""

import tomllib
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.survey import survey
from tests.fixtures.pictures import MIXTURES, PICTURES, clicks_on, f1

pytestmark = pytest.mark.filterwarnings("error::gpu_tracker.TrackingWarning")


def mixture(name="discs_among_rings", seed=0):
    frames, truth, others = MIXTURES[name](random := np.random.default_rng(seed))
    return frames, truth, clicks_on(truth, random), others


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("name", MIXTURES)
def test_only_the_kind_that_was_clicked_is_found(name, inverted):
    frames, truth, examples, _ = mixture(name, inverted)
    assert f1(gt.track(255 - frames if inverted else frames, examples=examples), truth) > 0.97


@pytest.mark.parametrize("name", ["discs_among_rings", "faint_among_bright"])
def test_the_other_kind_can_be_asked_for(name):
    frames, _, _, others = mixture(name)
    assert (
        f1(gt.detect(frames, examples=clicks_on(others, np.random.default_rng(1))), others) > 0.97
    )


@pytest.mark.parametrize("name", ["dim_and_bright", "over_texture", "long_at_rest", "packed"])
def test_examples_of_the_only_kind_lose_none_of_it(name):
    frames, truth = PICTURES[name](random := np.random.default_rng(2))
    assert f1(gt.detect(frames, examples=clicks_on(truth, random)), truth) > 0.95


def test_a_refused_example_parts_two_kinds_with_no_gap_between():
    frames, truth = PICTURES["dim_and_bright"](np.random.default_rng(0))
    found = gt.detect(frames).query("frame == 0").sort_values("contrast")
    examples = found.iloc[[2, 5, 8, 11, 14, 20], :3].assign(wanted=[True] * 5 + [False])
    kept = gt.detect(frames, examples=examples).query("frame == 0")
    assert 15 <= len(kept) <= 20 < len(found) == (truth["frame"] == 0).sum()


def test_the_training_serves_another_recording_and_a_live_tracker(monkeypatch):
    frames, _, examples, _ = mixture()
    training = gt.track(frames, examples=examples).attrs["settings"]
    monkeypatch.delattr(survey, "judged")
    frames, truth, *_ = mixture(seed=5)
    tracker = gt.Tracker(settings=training)
    for frame in frames:
        tracker.step(frame)
    assert f1(tracker.finish(), truth) == f1(gt.track(frames, settings=training), truth) > 0.97


def test_a_batch_learns_from_its_first_source_and_saves_the_training(cli):
    (first, _, examples, _), (second, truth, *_) = mixture(), mixture(seed=5)
    np.save("a.npy", first), np.save("b.npy", second)
    examples.to_csv("clicks.csv", sep=";", decimal=",", index=False)
    cli("track", "a.npy", "b.npy", "--examples", "clicks.csv", "-o", "out/")
    assert f1(pd.read_csv("out/b.csv"), truth) > 0.97
    assert tomllib.loads(Path("out/b.settings.toml").read_text())["keep"] != {}
    cli("track", "b.npy", "--config", "out/a.settings.toml")
    assert Path("tracks.csv").read_bytes() == Path("out/b.csv").read_bytes()
    assert (
        "also an input"
        in cli("track", "a.npy", "--examples=clicks.csv", "-o", "clicks.csv", code=2).stderr
    )


def test_frames_that_can_be_read_only_once_are_all_tracked():
    frames, _, examples, _ = mixture()
    once, whole = (gt.detect(each, examples=examples) for each in (iter(frames), frames))
    pd.testing.assert_frame_equal(once, whole)


def test_examples_are_in_pixels_of_the_whole_frame():
    frames, truth, *_ = mixture()
    inside = truth.query("x > 110 and y > 50")
    examples = clicks_on(inside, np.random.default_rng(0))
    found = gt.detect(frames, examples=examples, settings={"input.roi": [100, 40, 220, 200]})
    assert f1(found.query("x > 110 and y > 50"), inside) > 0.97


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"frame": 8}, "frame 8, which the recording does not have"),
        ({"frame": -1}, "negative"),
        ({"x": 400.0}, "outside the 320×240"),
        ({"wanted": False}, "no particle that is wanted"),
        ({"wanted": "perhaps"}, "takes true or false"),
    ],
)
def test_bad_examples_are_named(change, cause):
    frames, _, examples, _ = mixture()
    with pytest.raises(gt.InputError, match=cause):
        gt.track(frames, examples=examples.assign(**change))


def test_examples_where_they_cannot_teach():
    frames, truth, examples, _ = mixture()
    with pytest.raises(gt.InputError, match="nothing stands out at any"):
        gt.track(np.full_like(frames, 9), examples=examples)
    with pytest.raises(gt.InputError, match="is a table"):
        gt.track(truth[["frame", "x", "y"]], examples=examples)
    with pytest.raises(gt.InputError, match="another detector"):
        gt.track(frames, preset="belt", examples=examples)
    with pytest.raises(gt.InputError, match="settings"):
        gt.Tracker(examples=examples)


def test_a_shadow_as_dark_as_a_small_animal_is_told_by_its_peak():
    random, (y, x) = np.random.default_rng(0), np.indices((240, 320))
    frames, rows = [], []
    for frame in range(12):
        image = np.full(x.shape, 150.0, np.float32)
        for at in range(4):
            u, v = 40 + 70 * at + frame, 60 + 2 * frame
            for angle in np.arange(4) * np.pi / 4 + at:
                dx, dy = 14 * np.cos(angle), 14 * np.sin(angle)
                cv2.line(image, (int(u - dx), int(v - dy)), (int(u + dx), int(v + dy)), 60)
            cv2.circle(image, (u, v), 3, 60, -1)
            image -= 28 * np.exp(-((x - u) ** 2 + (y - v - 100) ** 2) / 130)
            rows.append((frame, at, u, v))
        frames.append(random.normal(image, 1).astype(np.uint8))
    truth = pd.DataFrame(rows, columns=["frame", "particle", "x", "y"])
    found = gt.detect(np.array(frames), examples=truth[["frame", "x", "y"]][::7])
    assert gt.evaluate(found, truth, 5)["f1"] == 1
    body = {"detect.method": "shapes", "background.method": "none", "shapes.blur": 5}
    counts = [
        len(gt.detect(frames[:1], dark=True, diameter=25, settings=body | keep))
        for keep in ({}, {"keep.peak": [55, 255]})
    ]
    assert counts == [8, 4]
