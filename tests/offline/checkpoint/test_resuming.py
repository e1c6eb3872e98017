"""Checkpoints whose stages' states cannot be used, and the schema that makes up for it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.offline import TableFeed
from gpu_tracker.offline.checkpoint.folder import Checkpoint
from gpu_tracker.scenes import simulate
from tests.fixtures.helpers import right_links, walkers
from tests.fixtures.recordings import SCENES, at_frame, ctrl_c, declare_foreign, record

SORTER = "--set", "sorter.decide_line=120", "--set", "sorter.nozzle_line=190"


@pytest.fixture(autouse=True)
def small_portions(monkeypatch):
    monkeypatch.setattr("gpu_tracker.offline.jobs.job.PORTION_ROWS", 100)
    monkeypatch.setattr("gpu_tracker.linking.hindsight.opening.MOST_FRAMES", 10)


def rebuilt_at(cli, arguments, *stops, **feed):
    """The unbroken run's table, and that of one with every stage rebuilt at each stop."""
    cli(*arguments, "-o", "whole.csv")
    for stop in stops:
        with at_frame(stop, ctrl_c, **feed):
            cli(*arguments, "-o", "out.csv", "--resume", code=130)
        declare_foreign("out.csv", list(Checkpoint(Path("out.csv")).load()["stages"]))
    assert "another release" in cli(*arguments, "-o", "out.csv", "--resume").stderr
    return pd.read_csv("whole.csv"), pd.read_csv("out.csv")


@pytest.mark.parametrize("name", SCENES)
def test_tracks_keep_their_ids(cli, tmp_path, name):
    frames = 2 * SCENES[name]["frames"]
    arguments = ["track", *record(name, tmp_path / "in", frames=frames)]
    whole, got = rebuilt_at(cli, arguments, frames - 12, frames - 9)
    whole, got = (
        rows.query("observed").sort_values(["frame", "x"], ignore_index=True)
        for rows in (whole, got)
    )
    if name == "kiln":  # where two flakes cross, stitching may keep or drop a stub
        both = got.merge(whole, on=["frame", "x", "y"], suffixes=("", "_whole"))
        assert len(both) > 0.99 * max(len(whole), len(got))
        differs = both["particle"] != both["particle_whole"]
        # They part only at a close call, or at a new id that a stub has shifted.
        first = both[differs & (both["frame"] == both.loc[differs, "frame"].min())]
        doubtful = first[["confidence", "confidence_whole"]].fillna(0) < 0.7
        assert first.empty or doubtful.any(axis=None)
        assert differs.mean() < 0.03
        return
    pd.testing.assert_frame_equal(
        got[["frame", "x", "y"]],
        whole[["frame", "x", "y"]],
        atol=2 if name == "hand" else 1e-9,  # its places are a particle filter's estimates
    )
    differs = got["particle"] != whole["particle"]
    opened = whole["particle"].isin(whole.loc[whole["frame"] < frames - 9, "particle"])
    # Only a close call may go the other way. It moves one track's end, or shifts the later ids.
    assert whole.loc[differs & opened, "particle"].nunique() <= 1
    if differs.any():
        assert np.nanmin([rows.loc[differs.idxmax(), "confidence"] for rows in (whole, got)]) < 0.5


@pytest.mark.parametrize("settings", [(), ("--set", "appearance.measure=zncc")], ids=len)
def test_each_particle_gets_its_one_command(cli, tmp_path, settings):
    arguments = ["sort", *SORTER, *settings, *record("belt", tmp_path / "in")]
    whole, got = rebuilt_at(cli, arguments, 45)
    same = ["particle", "decided_frame", "last_x", "last_y", "sightings", "fire"]
    pd.testing.assert_frame_equal(got[same], whole[same])
    # The belt's motion is learned again, from fewer frames.
    np.testing.assert_allclose(got["arrival_frame"], whole["arrival_frame"], atol=0.02)


def test_a_track_is_found_again_after_a_gap_longer_than_the_replay(cli):
    table = walkers(6, 140, spacing=200, step=0.3)
    table.query("truth > 0 or frame < 20 or frame > 90").to_csv("in.csv", index=False)
    whole, got = rebuilt_at(cli, ["track", "in.csv", "--max-gap", 80], 85, feed=TableFeed)
    assert right_links(got) == 1
    pd.testing.assert_frame_equal(got[["frame", "particle"]], whole[["frame", "particle"]])


def test_the_page_names_every_key(cli, tmp_path):
    page = (Path(__file__).parents[3] / "CONTRIBUTING.md").read_text("utf-8")
    named = set(re.findall(r"`(\w+)`", page))
    for name, command in ("kiln", ["track"]), ("belt", ["sort", *SORTER]):
        with at_frame(30, ctrl_c):
            cli(*command, *record(name, tmp_path / name), "-o", f"{name}.csv", code=130)
        state = Checkpoint(Path(f"{name}.csv")).load()
        output = state["output"]
        parts = state, state["position"], state["tracks"], state["tracks"]["unfinished"], output
        for part in *parts, state["stages"], output.get("stitching") or output["sorting"]:
            assert set(part) - named == set()


@pytest.mark.parametrize("preset", ["belt", "appearance", "bedload", "kiln", "hand"])
def test_a_papers_preset_resumes_to_the_same_bytes(cli, tmp_path, preset):
    name = "belt" if preset == "appearance" else preset
    arguments = ["track", *record(name, tmp_path / "in"), "--preset", f"{preset}-paper"]
    arguments += ["--set", "appearance.patch=16", "--set", "appearance.samples=32"]
    if name == "hand":
        for role, picture in simulate(name, **SCENES[name]).pictures.items():
            write_png(picture, Path(f"{role}.png"))
            arguments += [f"--{role.replace('_', '-')}", f"{role}.png"]
    stop = 3 * SCENES[name]["frames"] // 4
    whole, rebuilt = rebuilt_at(cli, arguments, stop)
    assert len(rebuilt) == pytest.approx(len(whole), rel=0.02)
    assert rebuilt["particle"].nunique() == pytest.approx(whole["particle"].nunique(), rel=0.05)
    with at_frame(stop, ctrl_c):
        cli(*arguments, "-o", "again.csv", code=130)
    cli(*arguments, "-o", "again.csv", "--resume")
    assert Path("again.csv").read_bytes() == Path("whole.csv").read_bytes()
