import json

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import DBSCAN

import gpu_tracker as gt
from gpu_tracker.backend import pick_backend
from gpu_tracker.compiled import threads
from gpu_tracker.detection.detectors import clustering as alternatives


def assert_like_sklearn(backend, points, eps, min_samples):
    labels = backend.dbscan(backend.upload(points), np.array([0, len(points)]), eps, min_samples)
    reference = DBSCAN(eps, min_samples=min_samples, algorithm="kd_tree").fit(points)
    np.testing.assert_array_equal(backend.download(labels), reference.labels_)


@given(st.integers(0, 9999), st.sampled_from([2, 3]), st.integers(1, 9), st.booleans())
def test_labels_equal_sklearn(backend, seed, dimensions, min_samples, on_lattice):
    random = np.random.default_rng(seed)
    points = random.normal(0, random.uniform(0.5, 6), (1 + seed % 400, dimensions))
    points[0] += 1e13 * (seed % 3 == 0)
    assert_like_sklearn(backend, np.round(points) if on_lattice else points, 1.0, min_samples)


def test_a_batch_is_its_clouds_one_by_one(backend, with_cuda):
    points, offsets = np.random.default_rng(0).random((500, 3)), [0, 200, 200, 201, 500]
    labels = gt.ops.dbscan(points, 0.14, 4, offsets, backend=backend.NAME)
    alone = [
        DBSCAN(0.14, min_samples=4).fit_predict(part)
        for part in np.split(points, offsets)
        if len(part)
    ]
    np.testing.assert_array_equal(labels, np.concatenate(alone))


def test_many_points_in_one_cell_and_bad_input():
    points = np.vstack([np.random.default_rng(0).random((200_000, 3)) * 0.01, [[1e12, 0, 0]]])
    assert np.bincount(gt.ops.dbscan(points, 1, 5) + 1).tolist() == [1, 200_000]
    assert len(gt.ops.dbscan([], 1, 5)) == 0
    for arguments, message in [
        (([[0, np.nan]], 1, 1), "row 0"),
        (([[0, 0]], 0, 1), "positive"),
        (([[0, 0]], 1, 1, [0, 5]), "offsets"),
    ]:
        with pytest.raises(gt.InputError, match=message):
            gt.ops.dbscan(*arguments)


@pytest.mark.parametrize("index", [0, 5])
def test_real_depth(data, index):
    camera = json.loads((data / "rgbd/cam.json").read_text())
    depth = cv2.imread(str(sorted((data / "rgbd/depth").iterdir())[index]), cv2.IMREAD_UNCHANGED)
    y, x = np.nonzero(depth)
    rays = (x - camera["u0"]) / camera["px"], (y - camera["v0"]) / camera["py"], 0 * x + 1
    assert_like_sklearn(pick_backend("cpu"), (np.array(rays) * depth[y, x]).T[::3], 4.0, 10)


@pytest.mark.parametrize("bands", [2, 7])
def test_bands_are_joined_at_their_seams(monkeypatch, bands):
    monkeypatch.setattr(threads, "THREADS", bands)
    assert_like_sklearn(
        pick_backend("cpu"), np.random.default_rng(0).normal(0, 14, (60_000, 3)), 1.0, 4
    )


@pytest.mark.parametrize("method", [alternatives.morphological, alternatives.quasi_cluster_centres])
def test_the_alternatives_separate_clumps_from_noise(method):
    random = np.random.default_rng(0)
    points = np.vstack(
        [random.normal(centre, 0.3, (12, 3)) for centre in (0, 10, 20)] + [[[50, 0, 0]]]
    )
    assert method(points, 2.0, 5).tolist() == [0] * 12 + [1] * 12 + [2] * 12 + [-1]
