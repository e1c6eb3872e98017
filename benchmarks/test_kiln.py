import cv2
import numpy as np
import pytest
from dbscan import DBSCAN

import gpu_tracker as gt
from gpu_tracker.scenes import simulate

from .conftest import note, resident_mb


@pytest.fixture(scope="module")
def scene():
    return simulate("kiln", frames=40, particles=100, width=2048, height=1536, depth_points=100_000)


def cloud_of(scene, frame):
    depth, (fx, fy, cx, cy) = scene.depth(frame), scene.settings["depth.intrinsics"]
    y, x = np.nonzero(depth > 0)
    return np.column_stack([(x - cx) / fx, (y - cy) / fy, 0.1 + 0 * x]) * depth[y, x, None]


def test_dbscan(versus, scene):
    points = cloud_of(scene, 0)
    ours, theirs = versus(
        "DBSCAN, 100,000 points in 3D, against the dbscan package",
        lambda: gt.ops.dbscan(points, 20, 4, backend="cpu"),
        lambda: DBSCAN(points, eps=20, min_samples=4)[0],
        "6×",
        rounds=3,
    )
    np.testing.assert_array_equal(ours < 0, theirs < 0)
    assert ours.max() == theirs.max()


def test_dbscan_against_cuml(versus, scene):
    cuml = pytest.importorskip("cuml", reason="cuML is not installed; it needs a GPU")
    points = cloud_of(scene, 0)
    ours, theirs = versus(
        "DBSCAN on the CUDA back end, against cuML",
        lambda: gt.ops.dbscan(points, 20, 4, backend="cuda"),
        lambda: cuml.DBSCAN(eps=20, min_samples=4).fit_predict(points),
        "none",
    )
    np.testing.assert_array_equal(ours < 0, theirs < 0)


def test_frames_to_flights(versus, scene):
    frames, depths = list(scene.frames()), [scene.depth(frame) for frame in range(40)]
    foreground, points = (
        cv2.subtract(frames[0], np.median(frames[::4], axis=0).astype(np.uint8)),
        cloud_of(scene, 0),
    )

    def ours():
        return gt.flights(
            gt.track(frames, "kiln", backend="cpu", depth=depths, settings=scene.settings)
        )

    def sift_and_two_dbscans():
        """Detection alone, given the foreground and the cloud."""
        first = DBSCAN(points, eps=40, min_samples=4)[0]
        rest = points[first != np.bincount(first + 1).argmax() - 1]
        return cv2.SIFT_create().detect(foreground), DBSCAN(rest, eps=9, min_samples=4)

    work = "kiln, 2048×1536, 100,000 depth points (camera: 3 ms), against SIFT and DBSCAN"
    flights, _ = versus(work, ours, sift_and_two_dbscans, "40×", (40, 1), rounds=2)
    assert len(flights) > 80


def test_jpda(versus):
    random, sizes = np.random.default_rng(0), []
    start, velocity = random.random((500, 2)) * 1000, random.normal(0, 3, (500, 2))
    frames = [
        np.abs((start + t * velocity) % 2000 - 1000) + random.normal(0, 0.3, (500, 2))
        for t in range(3000)
    ]

    def run(assignment):
        tracker = gt.Tracker(
            backend="cpu", settings={"link.assignment": assignment, "run.history": False}
        )
        for index, points in enumerate(frames):
            live = tracker.step_points(points)
            if index in (299, 2999):
                sizes.append(resident_mb())
        return live.particle.max()

    work = "JPDA, 3,000 frames of 500 particles, against GNN"
    versus(
        work,
        lambda: run("jpda"),
        lambda: run("optimal"),
        "at most 3× as long",
        (3000, 3000),
        rounds=1,
    )
    note(f"  memory: {sizes[0]} MB after 300 frames and {sizes[1]} MB after 3,000")
