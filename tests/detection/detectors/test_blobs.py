import cv2
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.recfunctions import structured_to_unstructured
from scipy import ndimage

import gpu_tracker as gt
from tests.fixtures.helpers import distances

EIGHT = np.ones((3, 3))


def reference(frame, background, ignore, sign, threshold, offset, trim):
    contrast = sign * (frame.astype(float) - background)
    labels, count = ndimage.label((contrast > threshold) & (ignore == 0), EIGHT)
    contrast -= offset
    for label in range(1, count + 1) if trim else ():
        own = contrast[labels == label]
        labels[(labels == label) & (contrast < trim * (own**2).sum() / own.sum())] = 0
    labels, count = ndimage.label(labels > 0, EIGHT)
    rows = []
    for label in range(1, count + 1):
        y, x = np.nonzero(labels == label)
        parts = x**0, x, y, x * x, x * y, y * y, frame[y, x].astype(float), contrast[y, x]
        rows.append([*map(np.sum, parts), x.min(), y.min(), x.max(), y.max()])
    return np.reshape(rows, (-1, 12))


@given(
    st.integers(0, 999),
    st.sampled_from([np.uint8, np.uint16, np.float32]),
    st.sampled_from([1, 31, 32, 64, 65, 130]),
    st.sampled_from([-1, 1]),
    st.sampled_from([-150.5, -20, 20.5, 90]),
    st.sampled_from([0, 0.6123]),
)
def test_components_equal_scipy(backend, seed, dtype, width, sign, threshold, trim):
    random = np.random.default_rng(seed)
    frame, background = (random.random((2, 1 + seed % 13, width)) * 200).astype(dtype)
    ignore = (random.random(frame.shape) < 0.1 * (seed % 2)).astype(np.uint8)
    numbers = sign, threshold, threshold - 3.0, trim
    mask = backend.upload(ignore) if seed % 2 else None
    got = backend.find_blobs(backend.upload(frame), backend.upload(background), mask, *numbers)
    got = structured_to_unstructured(got[list(got.dtype.names[:12])])
    np.testing.assert_allclose(got, reference(frame, background, ignore, *numbers), 1e-5, 1e-3)


def test_shape_measures_equal_opencv_across_thread_bands():
    frame = np.full((900, 1100), 200, np.uint8)
    cv2.ellipse(frame, (300, 450), (60, 20), 30, 0, 360, 50, -1)
    (blob,) = gt.detect(frame, "belt", background=np.full_like(frame, 200)).itertuples()
    moments = cv2.moments((frame == 50).astype(np.uint8))
    assert blob.area == moments["m00"]
    assert (blob.x, blob.y) == pytest.approx(
        (moments["m10"] / blob.area, moments["m01"] / blob.area)
    )
    assert (blob.width, blob.height) == cv2.boundingRect((frame == 50).astype(np.uint8))[2:]
    assert np.degrees(blob.orientation) == pytest.approx(30, abs=0.5)
    assert (blob.major_axis, blob.minor_axis, blob.intensity) == pytest.approx((121, 41, 50), abs=1)


def test_threshold_mask_region_area_and_border():
    frame = np.full((60, 90), 200, np.uint8)
    frame[10:15, 10:15] = frame[30:39, 60:69] = frame[50:, 30:40] = 60
    frame[30:35, 10:15] = 170

    def columns(settings=None, **options):
        empty = np.full_like(frame, 200)
        return list(gt.detect(frame, "belt", background=empty, settings=settings, **options)["x"])

    assert columns() == [12, 12, 64]
    assert columns({"detect.threshold": 50}) == [12, 64]
    assert columns({"blobs.min_area": 30}) == [64]
    assert columns({"blobs.max_area": 30}) == [12, 12]
    assert columns({"blobs.keep_border": True}) == [12, 12, 64, 34.5]
    assert columns({"input.roi": [50, 20, 30, 30]}) == [64]
    assert columns(mask=np.indices(frame.shape)[1] > 50) == [12, 12]


@pytest.mark.parametrize("background", ["own", "median"])
def test_real_sorter_frames(data, background):
    files = sorted((data / "sorter-frames").glob("*.png"), key=lambda file: file.name.lower())
    median = np.median([cv2.imread(str(file), 0) for file in files], axis=0)
    given = median if background == "median" else None
    found = gt.detect(data / "sorter-frames", "belt", background=given)
    errors = []
    for name, wanted in pd.read_csv(data / "sorter-frames/centroids.csv").groupby("file"):
        ours = found[found["frame"] == [file.name for file in files].index(name)]
        assert len(ours) == len(wanted), "a particle was missed, or a rail or a shadow was found"
        errors.extend(distances(wanted, ours))
    assert len(errors) == 24
    assert np.median(errors) < 3
    assert max(errors) < 15  # a quarter of the narrowest particle


@pytest.mark.parametrize("trim", [0.0, 0.8])
def test_specks_are_left_out_on_request(backend, trim):
    frame = np.random.default_rng(0).integers(0, 255, (30, 70), np.uint8)
    scene = backend.upload(frame), backend.upload(0 * frame), None, 1, 170.0, 100.0, trim
    every, large = backend.find_blobs(*scene), backend.find_blobs(*scene, least_area=4)
    assert 0 < len(large) < len(every)
    np.testing.assert_array_equal(large, every[every["area"] >= 4])


def belt_of(*groups):
    """For each frame a list of (radius, shade), laid out side by side. Gives the counts found."""
    frames = np.full((len(groups), 200, 900), 180, np.uint8)
    for frame, things in zip(frames, groups, strict=True):
        left = 5
        for radius, shade in things:
            cv2.circle(frame, (left + radius, 100), radius, shade, -1)
            left += 2 * radius + 6
    found = gt.detect(frames, "belt", background=np.full_like(frames[0], 180))
    return np.bincount(found["frame"], minlength=len(groups)).tolist()


GRAIN, GIANT, DIRT, GLARE = (12, 60), (70, 60), (2, 60), (70, 255)


@pytest.mark.parametrize(
    ("frames", "counts"),
    [
        ([[GRAIN] * 3] * 5 + [[GIANT, GRAIN]] * 40, [3] * 5 + [2] * 40),
        ([[GIANT]] * 9 + [[GRAIN] * 4] * 3, [1] * 9 + [4] * 3),
        ([[GIANT] * 2 + [GRAIN] * 6] * 4, [8] * 4),
        ([[GLARE] + [GRAIN] * 5] * 6, [5] * 6),
        ([[GRAIN] * 8 + [DIRT] * 20] * 10 + [[DIRT] * 20] * 60, [8] * 10 + [0] * 60),
    ],
)
def test_no_object_owns_the_usual_size_or_the_polarity(frames, counts):
    assert belt_of(*frames) == counts


def test_a_change_to_much_finer_grains_is_followed():
    assert belt_of(*[[GIANT] * 3] * 10, *[[GRAIN] * 5] * 40)[-5:] == [5] * 5
