"""The sorter's operations on pixels, against NumPy and OpenCV."""

import cv2
import numpy as np
import pytest

TYPES = np.uint8, np.uint16, np.float32


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("channels", [(), (3,), (4,)])
def test_crops_repeat_the_edge(backend, dtype, channels):
    image = np.random.default_rng(0).uniform(0, 250, (30, 50, *channels)).astype(dtype)
    corners = np.array([[3, 4], [-5, -2], [46, 27]])
    colour = image[..., :3] if channels else np.dstack([image] * 3)
    padded = np.pad(colour, ((9, 9), (9, 9), (0, 0)), "edge")
    expected = [padded[y + 9 : y + 17, x + 9 : x + 17] for x, y in corners]
    np.testing.assert_array_equal(backend.crops(backend.upload(image), corners, 8), expected)
    assert backend.crops(backend.upload(image), corners[:0], 8).shape == (0, 8, 8, 3)


@pytest.mark.parametrize("dtype", TYPES)
def test_extremes_see_a_spot_inside_and_nothing_outside(backend, dtype):
    image = np.full((60, 90), 250, np.uint8)
    cv2.ellipse(image, (40, 30), (30, 12), 30, 0, 360, 100, -1)
    along, across = np.array([[np.sqrt(3) / 2, 0.5], [-0.5, np.sqrt(3) / 2]]) * [[21], [8]]
    ellipses = np.array([[40, 30, *along, *across], [89, 0, 9, 0, 0, 9]])
    plain = backend.extremes(backend.upload(image.astype(dtype)), ellipses)
    cv2.circle(image, (52, 37), 4, 20, -1)
    cv2.circle(image, (28, 23), 4, 170, -1)
    spotted = backend.extremes(backend.upload(image.astype(dtype)), ellipses)
    assert (plain.tolist(), spotted[0].tolist()) == ([[100, 100], [250, 250]], [20, 170])


@pytest.mark.parametrize("dtype", TYPES)
def test_a_background_approaches_the_frame_in_some_rows(backend, dtype):
    random = np.random.default_rng(0)
    background, frame = random.uniform(0, 255, (2, 20, 70)).astype(dtype)
    skip = (random.random((6, 70)) < 0.3).astype(np.uint8)
    step = np.clip((frame[2:8].astype(float) - background[2:8]) * 0.34, -30, 30) * (skip == 0)
    expected = background.astype(float)
    expected[2:8] += step if dtype is np.float32 else np.trunc(step)
    held = backend.upload(background.copy())
    backend.approach(held, backend.upload(frame), backend.upload(skip), 2, 30.0)
    np.testing.assert_allclose(backend.download(held), expected, atol=1e-4)
