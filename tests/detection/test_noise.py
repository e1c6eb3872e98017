"""Local noise, and the peaks that edges and ridges make."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_tracker as gt
from gpu_tracker.config import load_settings
from gpu_tracker.detection.base import Scene
from gpu_tracker.detection.noise import LocalNoise
from tests.fixtures import pictures

EXACTLY = {"detect.method": "spots", "background.method": "none"}


@given(st.integers(0, 999), st.sampled_from([np.uint8, np.uint16, np.float32]), st.integers(1, 2))
def test_cell_statistics_equal_numpy(backend, seed, dtype, lag):
    random = np.random.default_rng(seed)
    height, width = random.integers(4, 40, 2)
    frame, background = (random.random((2, height, width)) * 200).astype(dtype)
    cells = backend.cell_statistics(backend.upload(frame), backend.upload(background), 8, lag)
    image, rows = frame - background.astype(float), np.arange(height)
    steps = image - image[np.where(rows + lag < height, rows + lag, rows - lag)]
    for got, values in zip(cells, (image, np.abs(steps[:, lag:] - steps[:, :-lag])), strict=True):
        bands = np.split(values, 8 * np.arange(1, height // 8))
        means = [
            [cell.mean() for cell in np.split(band, 8 * np.arange(1, width // 8), 1)]
            for band in bands
        ]
        np.testing.assert_allclose(got, means, atol=1e-3)


def test_enlarged_cells_equal_opencv(backend):
    cells = np.random.default_rng(0).random((3, 5)).astype(np.float32)
    image = backend.download(backend.enlarge_cells(cells, 8, (27, 44)))
    np.testing.assert_allclose(
        image, np.pad(cv2.resize(cells, (40, 24)), [(0, 3), (0, 4)], "edge"), atol=1e-5
    )


@pytest.mark.parametrize("seed", range(3))
def test_islands_equal_their_definition(backend, seed):
    random = np.random.default_rng(seed)
    frame, response = (pictures.clouds(random, 4, (40, 50)).astype(np.float32) for _ in range(2))
    peaks = random.uniform((0, 0, 0, 1, -1, -1), (0.9, 39, 49, 7, 1, 1), (300, 6)).astype(
        np.float32
    )
    turns, expected = np.arange(12) * np.pi / 6, []
    for _, y, x, reach, ridge, plateau in peaks:

        def ring(image, out, y=y, x=x):
            rows, columns = np.floor([y + out * np.sin(turns) + 0.5, x + out * np.cos(turns) + 0.5])
            return image[rows.clip(0, 39).astype(int), columns.clip(0, 49).astype(int)]

        high = (
            np.minimum(ring(response, reach), ring(response, 0.7 * reach))
            > ring(response, 0) - ridge
        )
        top = max(ring(frame, out)[::3].mean() for out in (min(reach / 5, 1), reach / 2))
        rays = np.array([ring(frame, reach * out) for out in np.arange(1, 4, 0.5)])
        level = (rays[1:] + rays[:-1]).min(axis=0) / 2 > top - plateau
        on_a_plateau = (level & np.roll(level, 1) & np.roll(level, 2)).any()
        expected.append(not (on_a_plateau or (high & np.roll(high, 6)).any()))
    images = map(backend.upload, (frame, 0 * frame))
    got = backend.are_islands(*images, 1, backend.upload(response[None]), peaks)
    assert 30 < sum(expected) < 270
    np.testing.assert_array_equal(got, expected)


def test_noise_is_that_of_each_place(backend):
    random, sigma = np.random.default_rng(0), np.repeat([0, 2, 20], 120)
    frame = random.normal(500, sigma, (240, 360))
    frame = np.rint(frame).astype(np.uint16)
    scene = Scene(load_settings(), backend, frame.shape, frame.dtype, None)
    noise = LocalNoise(scene, backend.upload(frame), backend.zeros(frame.shape, frame.dtype), 1.5)
    found = [
        np.median(noise.at(np.full(200, x), np.arange(200.0))) for x in (121.0, 180.0, 241.0, 300.0)
    ]
    np.testing.assert_allclose(found, [2, 2, 20, 20], rtol=0.15)


@pytest.mark.filterwarnings("ignore:nothing was found")
@pytest.mark.parametrize("method", ["spots", "shapes"])
@pytest.mark.parametrize("dark", [False, True])
def test_the_edges_of_a_mask_and_of_the_frame_make_no_particles(method, dark):
    frames = pictures.exposed(np.random.default_rng(0), np.full((30, *pictures.SHAPE), 120.0), 4)
    frames[:, :60], frames[:, 150:, 200:] = 0, 255
    cv2.circle(mask := np.ones(pictures.SHAPE, np.uint8), (0, 239), 90, 0, -1)
    settings = EXACTLY | {"detect.method": method}
    assert len(gt.detect(frames * mask, diameter=12, dark=dark, settings=settings)) <= 3


@pytest.mark.parametrize("name", ["shot_noise", "rings", "three_sizes"])
def test_both_back_ends_find_the_same(with_cuda, name):
    frame = pictures.PICTURES[name](np.random.default_rng(0))[0][0, :120, :160]
    on_the_host, on_the_device = (gt.detect(frame, backend=each) for each in ("cpu", "cuda"))
    assert len(on_the_host) > 2
    np.testing.assert_allclose(on_the_device, on_the_host, rtol=1e-6, atol=1e-3)


def test_a_bead_with_a_glint_is_a_spot():
    random = np.random.default_rng(0)

    def look(*at):
        return pictures.disc(-90, 8)(*at) + pictures.gaussian(130, 1.5)(*at)

    light, truth = pictures.painted(pictures.jiggling(random, [14] * 20), look, 13)
    found = gt.detect(
        pictures.exposed(random, 140 + light), diameter=26, dark=True, settings=EXACTLY
    )
    assert pictures.f1(found, truth) == 1
