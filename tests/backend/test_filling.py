"""The operations that make a solid shape of a rim, or of a texture."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage.morphology import diamond, reconstruction


def filled(backend, image, level, floor):
    return backend.download(backend.fill_holes(backend.upload(image), backend.upload(level), floor))


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 1), (23, 31)])
def test_holes_are_filled_as_by_grey_reconstruction(backend, shape):
    random = np.random.default_rng(0)
    image = gaussian_filter(random.normal(0, 100, shape), 2).astype(np.float32)
    level = random.uniform(0, 0.1, shape).astype(np.float32)
    ground = np.pad(np.maximum(image - level, -5), 1, constant_values=-5)
    flood = np.pad(np.full(shape, ground.max()), 1, constant_values=-5)
    expected = reconstruction(flood, ground, "erosion", diamond(1))
    np.testing.assert_array_equal(filled(backend, image, level, -5), expected[1:-1, 1:-1])


def test_a_rim_fills_up_to_its_lowest_point(backend):
    image = np.zeros((9, 9), np.float32)
    image[2:7, 2:7], image[3:6, 3:6], image[2, 4] = 10, 1, 6
    assert (filled(backend, image, 0 * image, 0)[3:6, 3:6] == 6).all()


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_deviations(backend, dtype):
    random = np.random.default_rng(0)
    frame, background = random.uniform(0, 255, (2, 13, 21)).astype(dtype)
    level = random.normal(0, 9, (13, 21)).astype(np.float32)
    strays = backend.deviations(*map(backend.upload, (frame, background, level)), 70.0)
    expected = np.abs(frame.astype(float) - background - level).clip(max=70)
    np.testing.assert_allclose(backend.download(strays), expected, atol=1e-4)
