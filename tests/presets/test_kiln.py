import cv2
import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.scenes import simulate
from tests.fixtures.helpers import distances, spot_frame


@pytest.fixture(scope="module")
def recording():
    scene = simulate("kiln", frames=60, seed=5)
    return scene, list(scene.frames()), [scene.depth(frame) for frame in range(60)]


def test_keypoints_find_what_opencv_sift_finds(recording):
    scene, frames, _ = recording
    background, hits = np.median(frames, axis=0).astype(np.uint8), []
    ours = gt.detect(
        frames, "kiln", background=background, settings=scene.settings | {"kiln.detector": "sift"}
    )
    for frame in range(0, 60, 12):
        keys = cv2.SIFT_create(contrastThreshold=0.02).detect(
            cv2.subtract(frames[frame], background)
        )
        truth = scene.truth[scene.truth["frame"] == frame]
        theirs = truth[
            distances(truth, pd.DataFrame([key.pt for key in keys], columns=["x", "y"])) < 3
        ]
        hits.extend(distances(theirs, ours[ours["frame"] == frame]) < 3)
    assert len(hits) > 100
    assert np.mean(hits) >= 0.95


def test_fusion_beats_either_detector_and_stitching_makes_flights(recording):
    scene, frames, depths = recording
    truth, f1 = scene.truth.drop(columns="z"), {}
    for name in ("sift", "cluster", "fused"):
        found = gt.detect(
            frames, "kiln", depth=depths, settings=scene.settings | {"kiln.detector": name}
        )
        f1[name] = gt.evaluate(found, truth, 15)["f1"]
    assert f1["fused"] > max(f1["sift"], f1["cluster"], 0.9)
    assert set(found["detector"]) == {"both", "sift", "cluster"}
    assert set(found.loc[found["z"].isna(), "detector"]) == {"sift"}
    tracks = gt.track(frames, "kiln", depth=depths, settings=scene.settings)
    assert list(tracks.columns[:8]) == ["frame", "particle", "x", "y", "z", "vx", "vy", "observed"]
    assert gt.evaluate(tracks, truth, 10)["beta"] > 0.7
    assert -30 < gt.flights(tracks, settings=scene.settings)["vz"].median() < -10


def test_point_clouds_and_both_back_ends_give_the_same(with_cuda):
    frames = [spot_frame([(20 + 6 * t, 25)], level=40).astype(np.uint8) for t in range(3)]
    maps = [np.where(frame > 90, 5000, 0).astype(np.uint16) for frame in frames]
    y, x = np.indices((48, 80))
    clouds = [
        np.where(z[..., None] > 0, np.dstack([x * z / 4000, y * z / 4000, z]), np.nan) for z in maps
    ]
    options = {
        "background": np.full((48, 80), 40),
        "settings": {"depth.intrinsics": (4000, 4000, 0, 0)},
    }
    expected = gt.detect(frames, "kiln", depth=maps, **options)
    assert expected[["z", "detector"]].values.tolist() == [[5000, "both"]] * 3
    pd.testing.assert_frame_equal(
        gt.detect(frames, "kiln", depth=clouds, backend="cuda", **options), expected, atol=1e-3
    )
    with pytest.raises(gt.InputError, match="depth source ends before frame 2"):
        gt.detect(frames, "kiln", depth=maps[:2], **options)


def test_the_first_live_frames_do_not_drown_in_noise():
    scene = simulate("kiln", frames=7, particles=10, width=480, height=360, depth_points=3000)
    tracker = gt.Tracker("kiln", settings=scene.settings)
    counts = [len(tracker.step(scene.render(at), depth=scene.depth(at))) for at in range(7)]
    assert 0 < max(counts) < 3 * scene.truth["frame"].value_counts().max()
