"""Detections from outside are evidence, and not truth."""

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from tests.fixtures import motions
from tests.fixtures.helpers import right_links, walkers


def lasting(tracks):
    return (tracks.query("observed").groupby("particle").size() > 1).sum()


@pytest.mark.parametrize("name", ["score", "conf", "Confidence"])
@pytest.mark.parametrize("fault", [{"doubled": 0.15}, {"phantoms": 10}, {"phantoms": 40}])
def test_a_false_box_is_a_track_of_one_row(fault, name):
    table = motions.boxes(0, **fault)
    tracks = gt.link(table.rename(columns={"score": name}))
    assert tracks["observed"].sum() == len(table)
    assert 25 <= lasting(tracks) <= 27
    assert right_links(tracks.dropna(subset="truth")) > 0.995


def test_scores_may_be_on_any_scale():
    table = motions.boxes(1, doubled=0.1, phantoms=10)
    scaled = gt.link(table.assign(score=np.log(table["score"]) * 50))
    assert scaled["particle"].equals(gt.link(table)["particle"])


def test_a_score_that_predicts_nothing_ends_no_track():
    random, table = np.random.default_rng(0), walkers(60, 80, 60, noise=0.3)
    table["score"] = random.random(60)[table["truth"]]
    assert lasting(gt.link(table[random.random(len(table)) < 0.7])) == 60


def test_a_dim_particle_that_travels_is_no_phantom():
    random, table = np.random.default_rng(0), walkers(40, 80, 200, speed=2.0, noise=0.3)
    dim = table["truth"] < 10
    table["score"] = np.where(dim, 0.2, 0.8) + random.uniform(0, 0.1, len(table))
    assert right_links(gt.link(table[~dim | (random.random(len(table)) < 0.6)])) > 0.99


def test_thousands_of_false_points_a_frame_hide_no_track():
    random, table = np.random.default_rng(0), walkers(8000, 5, 700, speed=2.0, noise=0.15)
    frame, (x, y) = np.repeat(np.arange(5), 4000), random.uniform(0, 700, (2, 20_000))
    tracks = gt.link(pd.concat([table, pd.DataFrame({"frame": frame, "x": x, "y": y})]))
    assert right_links(tracks.dropna(subset="truth")) > 0.97


def test_a_file_gives_the_same_as_a_table(cli):
    table = motions.boxes(2, doubled=0.1, phantoms=10, frames=1200)
    table.to_parquet("boxes.parquet")
    cli("track", "boxes.parquet", "-o", "tracks.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("tracks.parquet"), gt.link(table))


def test_a_kind_that_flickers_binds_only_when_told_to():
    table = motions.boxes(0, flicker=0.1)
    assert lasting(gt.link(table)) == 25
    strict = gt.link(table, settings={"link.kind": "strict"})
    assert (strict.groupby("particle")["kind"].nunique() == 1).all()


def test_the_gap_follows_the_data_unless_it_is_given():
    table = walkers(60, 120, 80, flow=(8, 0), noise=0.3)
    table = table[(table["frame"] + 13 * table["truth"]) % 40 > 7]
    assert gt.link(table, "belt")["particle"].nunique() <= 61
    with pytest.warns(gt.TrackingWarning, match=r"--max-gap [89] "):
        assert gt.link(table, "belt", max_gap=3)["particle"].nunique() > 150


@pytest.mark.filterwarnings("error::gpu_tracker.TrackingWarning")
def test_points_that_come_and_go_in_patches_give_no_warning_about_gaps():
    table = motions.brief(0, single=0, size=25)
    table[["x", "y"]] += 150 * np.column_stack([table["truth"] % 4, table["truth"] // 4 % 4])
    assert right_links(gt.link(table, max_gap=3)) > 0.99


def miscalibration(tracks):
    """The largest, over the fifths of the range that hold 30 links from one frame to the next."""
    rows = tracks.query("observed").sort_values(["particle", "frame"])
    is_link = (rows["particle"].diff() == 0) & (rows["frame"].diff() == 1)
    links = rows.assign(right=(rows["truth"].diff() == 0).astype(float))[is_link]
    fifths = links.groupby((5 * links["confidence"]).clip(upper=4).astype(int))
    means = fifths[["confidence", "right"]].mean()[fifths.size() >= 30]
    return (means["confidence"] - means["right"]).abs().max()


@pytest.mark.parametrize(
    "path",
    ["cells/yeast.csv", "cells/epidermis.csv", "cells/migration.csv", "molecules/reference.csv"],
)
def test_confidence_is_calibrated_on_real_cells_and_molecules(data, path):
    table = pd.read_csv(data / path)
    truth = table["particle"].fillna(-1 - table.index.to_series())
    assert miscalibration(gt.link(table[["frame", "x", "y"]].assign(truth=truth))) < 0.15
