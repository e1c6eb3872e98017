"""Each fault warns with its evidence and its remedy, and the remedy silences it."""

import re
import warnings

import numpy as np
import pytest

import gpu_tracker as gt
from gpu_tracker.scenes import simulate
from tests.fixtures import motions
from tests.fixtures.helpers import walkers

WALK = walkers(200, 30, spacing=40, step=2.0)
BLINKS = walkers(40, 200, 80, step=1.0).query("(frame + 7 * truth) % 30 < 20")
UNRELATED = motions.table(np.random.default_rng(0), np.random.default_rng(1).random((8, 200, 2)))
FAULTS = {
    "cut off": (WALK, {"max_step": 3}, "cut off at 3. Raise --max-step", {"max_step": 12}),
    "restarts": (
        BLINKS,
        {"max_gap": 3},
        r"start where another had ended.* --max-gap 1\d",
        {"max_gap": 12},
    ),
    "far apart": (
        WALK.eval("frame = 11 * frame + 2 * (frame % 2)"),
        {"max_gap": 3},
        "give --max-gap 8 or more",
        {"max_gap": 12},
    ),
    "chance": (UNRELATED, {}, "no better than chance|could be linked", None),
}


def warned(run):
    with warnings.catch_warnings(record=True, action="always") as caught:
        run()
    return "\n".join(str(each.message) for each in caught if each.category is gt.TrackingWarning)


@pytest.mark.parametrize(("table", "options", "words", "remedy"), FAULTS.values(), ids=FAULTS)
def test_link_warns(table, options, words, remedy):
    assert re.search(words, warned(lambda: gt.link(table, **options)))
    if remedy:
        assert warned(lambda: gt.link(table, **remedy)) == ""


def test_restarts_are_left_to_stitching():
    assert warned(lambda: gt.link(BLINKS, settings={"stitch.enabled": True})) == ""


def test_finish_warns():
    tracker = gt.Tracker(max_step=3)
    for _, rows in WALK.groupby("frame"):
        tracker.step_points(rows[["x", "y"]])
    assert "cut off at 3" in warned(tracker.finish)


def test_track_and_sort_warn_and_give_the_share_of_wrong_links(cli):
    walkers(200, 30, spacing=40, step=1.0, flow=(0, 8)).to_csv("points.csv", index=False)
    lines = "--set", "sorter.decide_line=300", "--set", "sorter.nozzle_line=400"
    for command in ["track"], ["sort", *lines]:
        assert "cut off at 8" in cli(*command, "points.csv", "--max-step", 8).stderr
        said = cli(*command, "points.csv").stderr
        assert "Warning" not in said
        assert re.search(r"An estimated 0\.\d\d% of the links are wrong", said)


@pytest.mark.parametrize("name", ["spots", "belt", "peppercorns", "bedload"])
def test_right_results_do_not_warn(name):
    scene = simulate(name, frames=30, width=400, height=300)
    preset = "belt" if name == "peppercorns" else name
    assert warned(lambda: gt.track(scene.frames(), preset, **scene.pictures)) == ""
