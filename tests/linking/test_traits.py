"""What a table may say beyond its positions: kinds, sizes, and a box that wraps."""

import numpy as np
import pytest

import gpu_tracker as gt
from tests.fixtures.helpers import right_links, walkers

pytestmark = pytest.mark.filterwarnings("ignore::gpu_tracker.TrackingWarning")
CROWD = walkers(300, 30, step=3.0)


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("spots", {}),
        ("spots", {"link.assignment": "greedy"}),
        ("spots", {"link.assignment": "jpda"}),
        ("belt", {}),
        ("kiln", {"stitch.enabled": False}),
        ("bedload", {}),
    ],
)
def test_no_linker_joins_two_kinds(preset, settings):
    table = CROWD.assign(kind=np.array(["rye", "oat", "rice"])[CROWD["truth"] % 3])
    tracks = gt.link(table, preset, settings=settings)
    assert (tracks.groupby("particle")["kind"].nunique() == 1).all()
    assert right_links(tracks) > right_links(gt.link(CROWD, preset, settings=settings))


def test_stitching_joins_no_two_kinds():
    flight = walkers(1, 40, flow=(5, 2)).query("frame < 17 or frame > 22")
    assert gt.link(flight, "kiln")["particle"].nunique() == 1
    assert gt.link(flight.assign(kind=flight["frame"] > 20), "kiln")["particle"].nunique() == 2


@pytest.mark.parametrize("column", ["area", "Intensity"])
def test_a_steady_feature_helps_and_a_random_one_does_no_harm(column):
    random, plain = np.random.default_rng(0), right_links(gt.link(CROWD))
    steady = random.lognormal(3, 0.5, 300)[CROWD["truth"]] * random.lognormal(0, 0.03, len(CROWD))
    assert 1 - right_links(gt.link(CROWD.assign(**{column: steady}))) < (1 - plain) / 2
    assert right_links(gt.link(CROWD.assign(**{column: random.permutation(steady)}))) == plain


def test_a_period_wraps_links_velocities_and_bridges():
    table = walkers(100, 60, spacing=30, step=0.3, flow=(9, -4))
    table[["x", "y"]] %= 300
    table = table[(table["frame"] + table["truth"]) % 17 > 0]
    tracks = gt.link(table, settings={"link.period": (300, 300)})
    assert right_links(tracks) > 0.998
    assert tracks["particle"].nunique() <= 102
    assert np.hypot(tracks["vx"] - 9, tracks["vy"] + 4).max() < 10
    assert tracks[["x", "y"]].stack().between(0, 300).all()
