import json

import motmetrics
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import gpu_tracker as gt
from tests.fixtures.helpers import walkers


@pytest.mark.parametrize(
    "case", ["gaps", "identical", "jitter", "missed_spurious", "split", "swaps"]
)
def test_challenge_scores_equal_the_organisers(data, case):
    scores = gt.evaluate(data / f"scores/cand_{case}.xml", data / "scores/ref.xml", 5)
    lines = (data / f"scores/expected_{case}.txt").read_text().splitlines()
    expected = [float(lines[line].split()[0]) for line in (1, 2, 11, 5)]
    assert [scores[key] for key in ("alpha", "beta", "jsc", "jsc_theta")] == pytest.approx(expected)


@given(st.integers(0, 9999))
def test_clear_and_identity_scores_equal_motmetrics(seed):
    random = np.random.default_rng(seed)
    scene = walkers(8, 15, spacing=4, step=1, seed=seed).rename(columns={"truth": "particle"})
    truth, tracks = (
        scene.sample(frac=0.85, random_state=seed + part).sort_index() for part in (0, 1)
    )
    tracks[["x", "y"]] += random.normal(0, 1, (len(tracks), 2))
    era = tracks["frame"] // 4
    tracks["particle"] = random.permuted(np.tile(np.arange(10), (4, 1)), axis=1)[
        era * (seed % 2), tracks["particle"]
    ]

    events = motmetrics.MOTAccumulator()
    for frame in range(15):
        true, ours = truth[truth["frame"] == frame], tracks[tracks["frame"] == frame]
        distance = cdist(true[["x", "y"]], ours[["x", "y"]])
        events.update(
            true["particle"], ours["particle"], np.where(distance > 2.5, np.nan, distance), frame
        )
    names = [
        "mota",
        "motp",
        "idf1",
        "precision",
        "recall",
        "num_switches",
        "num_misses",
        "num_false_positives",
    ]
    expected = motmetrics.metrics.create().compute(events, metrics=names).iloc[0]
    scores = gt.evaluate(tracks, truth, 2.5)
    assert [scores[name.removeprefix("num_")] for name in names] == pytest.approx(list(expected))


def two_tracks():
    frames = np.tile(np.arange(40), 2)
    kinds = np.repeat(["a", "b"], 40)
    return pd.DataFrame(
        {"frame": frames, "particle": kinds, "x": frames, "y": (kinds == "a") * 50, "kind": kinds}
    )


def test_a_correct_track_is_more_than_95_percent_right_and_scores_split_by_class():
    truth = two_tracks()
    tracks = truth.drop(index=[5, 45, 46])
    scores = gt.evaluate(tracks, truth, 1, by="kind")
    assert scores["correct_tracks"] == 0.5
    assert [(each["correct_tracks"], each["misses"]) for each in scores["by"].values()] == [
        (1, 1),
        (0, 2),
    ]


def test_scores_split_by_two_columns():
    truth = two_tracks().assign(half=lambda rows: np.where(rows["frame"] < 10, "early", "late"))
    parts = gt.evaluate(truth.drop(index=[5, 45, 46, 79]), truth, 1, by=["particle", "half"])["by"]
    first, second = truth["particle"].unique()
    assert {name: each["misses"] for name, each in parts.items()} == {
        f"{first}, early": 1,
        f"{first}, late": 0,
        f"{second}, early": 2,
        f"{second}, late": 1,
    }


def test_best_max_counts_the_frames_in_which_fusion_is_outside_the_gate():
    truth = pd.DataFrame({"frame": range(10), "particle": 0, "x": 0.0, "y": 0.0})
    tracks = truth.assign(x=[0.1] * 6 + [50.0] * 4, device_x=1.0, device_y=0.0)
    scores = gt.evaluate(tracks, truth, 5)
    assert (scores["best_max"], scores["cues"]["device"]["best_max"]) == (6, 4)


def test_detections_and_nothing_at_all_can_be_scored():
    truth = two_tracks()
    scores = gt.evaluate(truth[:60].drop(columns="particle"), truth, 1)
    assert (scores["precision"], scores["recall"], scores["mota"]) == (1, 0.75, None)
    empty = gt.evaluate(truth[:0], truth, 1, by="kind")
    assert (empty["precision"], empty["mota"], empty["beta"]) == (None, 0, 0)
    assert gt.evaluate(truth, truth[:0], 1)["false_positives"] == 80


def test_the_same_id_twice_in_a_frame_is_named():
    truth = two_tracks()
    with pytest.raises(gt.InputError, match="particle b is twice in frame 7 of the truth"):
        gt.evaluate(truth, pd.concat([truth, truth[47:48]]), 1)


def test_300_000_points_are_scored():
    truth = walkers(10_000, 30, step=1).rename(columns={"truth": "particle"})
    scores = gt.evaluate(truth.assign(x=truth["x"] + 0.001), truth, 5)
    assert (scores["mota"], scores["idf1"], scores["motp"]) == pytest.approx((1, 1, 0.001))


def test_the_command_prints_a_table_or_json(cli):
    two_tracks().to_csv("truth.csv", index=False)
    arguments = "evaluate", "truth.csv", "--truth", "truth.csv", "--gate", 1
    assert "mota 100.00% 100.00% 100.00%" in " ".join(
        cli(*arguments, "--by", "kind").stdout.split()
    )
    assert json.loads(cli(*arguments, "--json").stdout) == gt.evaluate("truth.csv", "truth.csv", 1)
    both = json.loads(cli(*arguments, "--json", "--by", "kind", "--and-by", "particle").stdout)
    assert both == gt.evaluate("truth.csv", "truth.csv", 1, by=["kind", "particle"])
    assert "Did you mean 'kind'" in cli(*arguments, "--by", "knid", code=2).stderr
