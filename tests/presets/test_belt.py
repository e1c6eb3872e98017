"""Tracking on a belt. Commands are in test_sorter.py."""

import cv2
import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.scenes import simulate
from tests.fixtures.helpers import points, right_links, whole_tracks


@pytest.mark.parametrize(
    ("degrees", "mirror", "scale"), [(0, 1, 1), (37, -1, 17857), (200, 1, 1e-3)]
)
def test_simulated_spheres_in_any_units_and_direction(data, degrees, mirror, scale):
    table = pd.read_csv(data / "sorter-simulated/spheres.csv").rename(columns={"particle": "truth"})
    turned = (
        (table["x"] + 1j * mirror * table["y"]).to_numpy()
        * np.exp(1j * np.radians(degrees))
        * scale
    )
    assert whole_tracks(gt.link(table.assign(x=turned.real, y=turned.imag), "belt")) >= 0.998


@pytest.mark.parametrize("preset", ["belt", "belt-paper"])
@pytest.mark.parametrize("material", ["spheres", "wheat", "cylinders"])
def test_real_runs_agree_with_the_reference(data, material, preset):
    tracks = gt.link(data / f"sorter-runs/{material}_a.csv", preset).query("observed")
    reference = pd.read_csv(data / f"sorter-runs/{material}_a_reference.csv")
    both = tracks.round(2).merge(reference.round(2).rename(columns={"particle": "truth"}))
    assert len(both) > 0.99 * len(reference)
    assert right_links(both) >= 0.99
    assert right_links(both.rename(columns={"truth": "particle", "particle": "truth"})) >= 0.99


def test_tracks_hold_in_as_much_clutter_and_scores_drop_it():
    truth = simulate("belt", frames=80, particles=60).truth.rename(columns={"particle": "truth"})
    x, y = np.random.default_rng(0).random((2, len(truth))) * [[960], [640]]
    table = pd.concat([truth, truth.assign(x=x, y=y, truth=np.nan)])
    assert right_links(gt.link(table, "belt")) > 0.99
    kept = gt.link(table, "belt", settings={"link.min_score": 20}).query("observed")
    assert kept["truth"].count() > 0.95 * max(len(truth), len(kept))


def test_a_bounce_keeps_its_track():
    rows = [
        (t, 100 * lane + 4 * abs(t - 12) * (lane == 3), 80 * t + 7 * lane)
        for lane in range(8)
        for t in range(20)
    ]
    assert gt.link(points(*rows), "belt")["particle"].nunique() == 8


@pytest.mark.parametrize("from_frames", [True, False])
def test_two_particles_share_a_blob_for_longer_than_a_gap_and_part(from_frames):
    half = np.array([30, 26, 22, 18, 14] + [9] * 6 + [14, 18, 22, 26])
    frames = np.full((len(half), 700, 200), 200, np.uint8)
    for t, frame in enumerate(frames):
        for x in (60 - half[t], 60 + half[t], 140, 175):
            cv2.circle(frame, (int(x), 30 + 42 * t), 10, 50, -1)
    empty = np.full_like(frames[0], 200)
    options = {"background": empty, "settings": {"blobs.neck": 0}}
    source = frames if from_frames else gt.detect(frames, "belt", **options)[["frame", "x", "y"]]
    tracks = gt.track(source, "belt", **options)
    assert tracks.groupby("particle").size().tolist() == [15] * 4
    assert (~tracks["observed"]).sum() == 6
    assert tracks.query("frame == 14")["x"].tolist() == [34, 86, 140, 175]
