"""Tracks across the cuts, against the same input as one segment."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_tracker as gt
from gpu_tracker.config import load_settings
from gpu_tracker.offline.segments import joining
from gpu_tracker.offline.segments.cuts import is_long, spans_of
from tests.fixtures.helpers import right_links, walkers

pytestmark = pytest.mark.filterwarnings("ignore::gpu_tracker.TrackingWarning")


def every(frames):
    return {"run.segment_frames": frames}


def assert_well_formed(tracks):
    assert tracks.equals(tracks.sort_values(["frame", "particle"], ignore_index=True))
    assert tracks["particle"].unique().tolist() == list(range(tracks["particle"].nunique()))
    each = tracks.groupby("particle")
    assert each["observed"].first().all()
    assert each["observed"].last().all()
    assert (each["frame"].diff().dropna() == 1).all()
    assert each.head(1)["confidence"].isna().all()


@given(
    st.integers(0, 1000), st.sampled_from([3, 11, 30]), st.sampled_from([None, 0, 4]), st.booleans()
)
def test_segments_that_disagree_still_give_whole_tracks(seed, length, max_gap, merges):
    """So dense that many links are guesses, and some points lie in one place."""
    table = walkers(40, 70, spacing=8, step=2, seed=seed).sample(frac=0.75, random_state=seed)
    tracks = gt.link(
        table.round().assign(line=table.index),
        max_gap=max_gap,
        settings=every(length) | {"link.merges": merges},
    )
    assert_well_formed(tracks)
    assert sorted(tracks.query("observed")["line"]) == sorted(table.index)


def test_one_that_rests_and_one_that_blinks_keep_their_ids(cuts):
    table = walkers(20, 300, spacing=60, flow=(2, 0), noise=0.1)
    table.loc[table["truth"] == 0, ["x", "y"]] = -50, 0
    table = table[(table["truth"] != 1) | ((table["frame"] + 7) % 30 > 13)]
    tracks, whole = (gt.link(table, max_gap=15, settings=every(length)) for length in (60, 0))
    assert len(cuts) == 5
    assert tracks["particle"].nunique() == 20
    assert not tracks.query("frame == 120")["observed"].all()
    pd.testing.assert_frame_equal(*(each.drop(columns="confidence") for each in (tracks, whole)))


@pytest.mark.parametrize("cut", [56, 59, 60, 63])
def test_two_grains_in_one_blob_at_the_cut_keep_their_ids(cuts, cut):
    rows, columns = np.indices((120, 520))
    frames = np.full((120, 120, 520), 200, np.uint8)
    for number, frame in enumerate(frames):
        x, apart = 20 + 4 * number, 0.7 * (number - 60)
        for y in 60 - apart, 60 + apart:
            frame[np.hypot(columns - x, rows - y) < 8] = 60
    options = {"preset": "belt", "background": np.full_like(frames[0], 200), "dark": True}
    tracks, whole = (gt.track(frames, settings=every(length), **options) for length in (cut, 0))
    assert len(cuts) == 2
    assert tracks.query(f"frame == {cut}")["observed"].tolist().count(True) == 1
    assert tracks["particle"].nunique() == 2
    assert_well_formed(tracks)
    columns = ["frame", "particle", "x", "y"]
    pd.testing.assert_frame_equal(tracks[columns], whole[columns], atol=8)  # a grain's radius


def test_the_overlap_follows_the_gaps_of_the_opening():
    table = walkers(30, 600, spacing=100, step=0.2)
    table = table[(table["frame"] + 7 * table["truth"]) % 60 < 25]
    tracks, whole = (gt.link(table, settings=every(length)) for length in (150, 0))
    assert right_links(tracks) >= right_links(whole) - 0.001 > 0.98


def test_a_belt_that_reverses_after_the_opening():
    table = walkers(150, 300, spacing=30, noise=0.2)
    table["x"] += 25 * np.minimum(table["frame"], 260 - table["frame"])
    assert right_links(gt.link(table, settings=every(60))) > 0.999


def test_short_tracks_are_dropped_as_in_one_segment():
    table = walkers(60, 200, spacing=60, step=0.3)
    table = table[(table["frame"] - 3 * table["truth"]).between(0, table["truth"])]
    tracks, whole = (
        gt.link(table, settings=every(length) | {"link.min_length": 40}) for length in (70, 0)
    )
    assert tracks["truth"].tolist() == whole["truth"].tolist()
    assert tracks["particle"].nunique() == 15


@pytest.mark.parametrize("period", [2, 1000])
def test_frames_in_steps_and_a_long_pause(period):
    table = walkers(10, 200, spacing=60, flow=(1, 0), noise=0.05)
    table["frame"] = 5 + period * (table["frame"] + 500 * (table["frame"] >= 100))
    tracks, whole = (gt.link(table, fps=10, settings=every(length)) for length in (50, 0))
    pd.testing.assert_frame_equal(*(each.drop(columns="confidence") for each in (tracks, whole)))


def test_smaller_grains_after_the_opening_are_no_specks(cuts):
    rows, columns = np.indices((80, 240))
    frames = np.full((420, 80, 240), 200, np.uint8)
    for number, frame in enumerate(frames):
        for x in 40, 120, 200:
            frame[np.hypot(columns - x, rows - 40) < (25 if number < 110 else 6)] = 60
    found = gt.detect(frames, "belt", background=np.full_like(frames[0], 200), settings=every(140))
    assert len(cuts) == 3
    assert found["frame"].tolist() == np.repeat(range(420), 3).tolist()


def test_nothing_at_first_or_at_all(cuts):
    frames = np.full((90, 40, 60), 200, np.uint8)
    options = {"preset": "belt", "background": frames[0].copy(), "settings": every(30)}
    with pytest.warns(gt.TrackingWarning, match="nothing was found") as said:
        empty = gt.track(frames, **options)
    assert (len(said), len(empty), len(cuts)) == (1, 0, 3)
    frames[55:, 10:20, 10:20] = 50
    tracks = gt.track(frames, **options)
    assert list(tracks.columns) == list(empty.columns)
    assert tracks[["frame", "particle"]].to_numpy().tolist() == [
        [each, 0] for each in range(55, 90)
    ]


def test_a_warning_comes_once():
    table = walkers(100, 120, spacing=10, step=6)
    with pytest.warns(gt.TrackingWarning) as said:
        gt.link(table, max_step=60, settings=every(30))
    for words in "the gate is wide", "of the links are wrong":
        assert sum(words in str(each.message) for each in said) == 1


def test_what_stays_one_segment(cuts, monkeypatch):
    assert is_long(load_settings("belt"), 1000)
    assert not is_long(load_settings("belt"), 800)
    for preset in "hand", "belt-paper", "appearance-paper", "bedload-paper", "kiln-paper":
        assert not is_long(load_settings(preset), 10**6)
    few, many = (walkers(count, 800, spacing=60) for count in (5, 200))
    gt.link(few)
    assert not cuts
    gt.link(many)
    assert cuts == [500, 800]
    monkeypatch.setattr(joining, "_MOST_ROWS", 1000)
    assert gt.link(many).equals(gt.link(many, settings=every(0)))
    assert len(cuts) == 2


@given(st.integers(1, 300), st.integers(1, 2000), st.integers(0, 100))
def test_each_frame_is_in_one_segment(length, count, gap):
    settings = load_settings(settings=every(length))
    if is_long(settings, count):
        spans = spans_of(settings, count, gap)
        assert [frame for each in spans for frame in range(each.start, each.stop)] == [
            *range(count)
        ]
        for one, other in pairwise(spans):
            assert one.stop < one.end <= min(other.reach, other.stop)
