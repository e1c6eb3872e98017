import json
from pathlib import Path
from xml.etree import ElementTree

import geff
import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.offline.sources.table import TableFeed
from tests.fixtures.helpers import walkers
from tests.fixtures.recordings import at_frame, ctrl_c


def colony(frames=40, axes="xy", seed=0):
    """Cells on a loose grid, a third of which divide once. `mother` is a `truth`, or -1."""
    random, rows = np.random.default_rng(seed), []
    for cell, home in enumerate(np.indices((9, 10)).reshape(2, -1).T * 45.0):
        start = np.append(home, 20)[: len(axes)]
        path = start + np.cumsum(random.normal(0, 0.7, (frames, len(axes))), 0)
        split, area = (
            random.integers(8, frames - 8) if cell % 3 == 0 else frames,
            random.uniform(90, 140),
        )
        rows += [(at, *path[at], area, cell, -1) for at in range(split)]
        way = random.normal(size=len(axes))
        for side in 1, -1:
            own = path + side * 5 * way / np.linalg.norm(way) + random.normal(0, 0.2, path.shape)
            rows += [
                (at, *own[at], area / 2, 1000 * side + cell, cell) for at in range(split, frames)
            ]
    table = pd.DataFrame(rows, columns=["frame", *axes, "area", "truth", "mother"])
    return table.assign(area=table["area"] * random.normal(1, 0.03, len(table)))


def check(tracks, column):
    seen = tracks[tracks["observed"]].groupby("particle")
    assert (seen["truth"].nunique() == 1).all()
    own = seen[["truth", "mother", column]].first()
    assert len(own) == 150
    assert own[column].map(own["truth"]).fillna(-1).tolist() == own["mother"].tolist()


@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_divisions(axes):
    check(gt.link(colony(axes=axes), divisions=True), "parent")


def test_divisions_in_other_units_and_without_sizes():
    table = colony(seed=1).drop(columns="area").eval("x = x * 1e-6").eval("y = y * 1e-6")
    check(gt.link(table.assign(frame=10 * table["frame"]), divisions=True), "parent")


def test_mergers_of_spheres():
    table = colony().eval("frame = 39 - frame").eval("area = area ** (2 / 3)")
    tracks = gt.link(table, coalescence=True, divisions=True)
    check(tracks, "merged_into")
    assert (tracks["parent"] == -1).all()


@pytest.mark.parametrize("rows", [0, 1, 3000])
def test_particles_that_blink_have_no_events(rows):
    table = walkers(100, 40, step=1).sample(rows + 600 * (rows > 1), random_state=0)
    tracks = gt.link(table, divisions=True, coalescence=True)
    assert (tracks[["parent", "merged_into"]] == -1).all(axis=None)


def test_the_real_cells(data):
    table = pd.read_csv(data / "cells/migration.csv")
    tracks = gt.link(
        table.rename(columns={"particle": "truth", "parent": "mother"}), divisions=True
    )
    seen = tracks[tracks["observed"]].groupby("particle")
    daughters = seen.first().query("parent >= 0")
    right = daughters["parent"].map(seen["truth"].last()) == daughters["mother"]
    assert right.sum() > 0.9 * 2 * 101
    assert right.mean() > 0.8


def test_events_survive_stitching():
    tracks = gt.link(colony(), divisions=True)
    lenient = {"stitch.min_speed": 0, "stitch.min_length": 2, "stitch.min_regularity": 0}
    lenient["stitch.radius"] = 3  # or two sisters would count as one particle
    check(gt.stitch(tracks, settings=lenient), "parent")


def test_a_long_table_and_a_resumed_run_have_the_same_events(cli):
    colony(500).to_csv("cells.csv", index=False)
    given = "cells.csv", "--divisions", "--set=run.segment_frames=150"
    cli("track", *given, "-o", "whole.csv")
    check(pd.read_csv("whole.csv"), "parent")
    with at_frame(260, ctrl_c, TableFeed):
        cli("track", *given, code=130)
    cli("track", *given, "--resume")
    assert Path("tracks.csv").read_bytes() == Path("whole.csv").read_bytes()


def test_events_are_edges_in_the_exports(tmp_path):
    tracks = gt.link(colony(), divisions=True)
    edges = len(tracks) - 90  # each family is a tree
    for name, kind in ("a.geff", "geff"), ("a.npy", "napari"), ("a.xml", "trackmate-session"):
        gt.export(tracks, tmp_path / name, kind)
    graph, _ = geff.read(tmp_path / "a.geff")
    assert graph.number_of_edges() == edges
    assert sum(count == 2 for _, count in graph.out_degree) == 30
    session = ElementTree.parse(tmp_path / "a.xml")
    assert [len(session.findall(f".//{tag}")) for tag in ("Edge", "Track")] == [edges, 90]
    parents = tracks.query("parent >= 0").groupby("particle")["parent"].first()
    wanted = {str(own): [parent] for own, parent in parents.items()}
    assert json.loads((tmp_path / "a.graph.json").read_text()) == wanted
