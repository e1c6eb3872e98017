"""The kiln paper's section IV-B, at the values of its Table II."""

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.scenes import simulate
from tests.fixtures.kiln_tables import damaged_flights


def straight(particle, frames, y=0.0, z=5000.0, speed=10.0):
    frames = np.array(frames)
    return pd.DataFrame(
        {"frame": frames, "particle": particle, "x": speed * frames, "y": y, "z": z}
    )


def stitched(*tracklets):
    return gt.stitch(pd.concat(tracklets), preset="kiln-paper")


@pytest.mark.parametrize(
    ("second", "tracks"),
    [
        (straight(1, range(23, 40)), 1),
        (straight(1, range(24, 40)), 2),  # 15 frames on
        (straight(1, range(12, 40), z=6400), 1),
        (straight(1, range(12, 40), z=6600), 2),
        (straight(1, range(12, 40), y=25), 1),  # turns by 40°, but its velocity changes little
        (straight(1, range(12, 40), y=70), 2),
    ],
)
def test_what_is_connected(second, tracks):
    assert stitched(straight(0, range(10)), second)["particle"].nunique() == tracks


def test_no_parabola_is_asked_for():
    pieces = straight(0, range(10)), straight(1, range(12, 40), y=25)
    assert gt.stitch(pd.concat(pieces))["particle"].nunique() == 2


@pytest.mark.parametrize("first", [17, 8], ids=["merging", "fusion"])
def test_tracklets_that_overlap_become_their_midpoints(first):
    tracks = stitched(straight(0, range(20)), straight(1, range(first, 30), y=4))
    assert tracks["particle"].nunique() == 1
    assert tracks["y"].tolist() == [0] * first + [2] * (20 - first) + [4] * 10


def test_neighbours_beyond_the_radius_stay_apart():
    assert stitched(straight(0, range(20)), straight(1, range(20), y=11))["particle"].nunique() == 2


def test_each_end_takes_its_nearest_only_if_that_is_mutual():
    tracks = stitched(
        straight(0, range(10)), straight(1, range(10), y=14), straight(2, range(12, 30), y=11)
    )
    assert tracks.groupby("particle")["y"].agg(["first", "size"]).to_numpy().tolist() == [
        [0, 10],
        [14, 30],
    ]


def test_post_processing_repairs_a_damaged_table():
    truth, table = damaged_flights(0, frames=150, particles=15)
    pieces = gt.link(table, "kiln-paper", settings={"stitch.enabled": False})
    before, after = (
        gt.evaluate(each, truth, 10) for each in (pieces, gt.link(table, "kiln-paper"))
    )
    assert after["jsc_theta"] > before["jsc_theta"] + 0.2
    assert after["beta"] > before["beta"] + 0.1


@pytest.mark.slow
def test_the_texture_term_does_not_outweigh_the_others_on_8_bit_frames():
    scene = simulate("kiln", seed=5, fuel="confetti", frames=150, width=640, height=480)
    frames, depths = list(scene.frames()), list(map(scene.depth, range(scene.count)))

    def beta(weight):
        settings = scene.settings | {"stitch.weights": (2, 2, 0.1, 1, 2, weight)}
        tracks = gt.track(frames, "kiln-paper", depth=depths, settings=settings)
        return gt.evaluate(tracks, scene.truth.drop(columns="z"), 10)["beta"]

    assert beta(1e11) > beta(0) - 0.1
