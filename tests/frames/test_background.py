import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_tracker as gt
from gpu_tracker.backend import pick_backend
from gpu_tracker.frames.median import Median, Spacing, stride_of
from tests.fixtures.helpers import moving_spot

PIXEL_TYPES = st.sampled_from([np.uint8, np.uint16, np.float32])


def recording(seed, dtype, shape, spread, count=24):
    """Noise on a drifting level, pressed against both ends of the range."""
    random = np.random.default_rng(seed)
    top = 255 if dtype == np.uint8 else 65535
    level = random.choice([0, 3, 100, top - 3, top], shape) + np.arange(count)[:, None, None] * 0.7
    frames = level + random.normal(0, spread, (count, *shape))
    return (frames - 100 if dtype == np.float32 else np.clip(frames, 0, top)).astype(dtype)


@given(st.integers(0, 999), PIXEL_TYPES, st.integers(1, 9), st.sampled_from([0, 2, 30, 9000]))
def test_median_equals_numpy(backend, with_cuda, seed, dtype, window, spread):
    frames = recording(seed, dtype, (1 + seed % 5, 1 + seed % 83), spread)
    median = gt.ops.SlidingMedian(window, backend=backend.NAME)
    for index, frame in enumerate(frames):
        expected = np.median(frames[max(index + 1 - window, 0) : index + 1], axis=0)
        np.testing.assert_array_equal(median.push(frame), expected)


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
@pytest.mark.parametrize(("window", "spread"), [(40, 0.6), (41, 30), (17, 9000)])
def test_a_window_wider_than_the_sorted_band(backend, with_cuda, dtype, window, spread):
    frames = recording(0, dtype, (2, 40), spread, 150)
    frames[70:100, :, ::2] = frames[70:100, :, :1]  # a scene that changes at a stroke
    median = gt.ops.SlidingMedian(window, backend=backend.NAME)
    for index, frame in enumerate(frames):
        expected = np.median(frames[max(index + 1 - window, 0) : index + 1], axis=0)
        np.testing.assert_array_equal(median.push(frame), expected)


@pytest.mark.parametrize("window", [8, 23, 30])
@pytest.mark.parametrize(
    "levels",
    [
        np.array([0, 1, 2, 32767, 32768, 65534, 65535], np.uint16),
        np.array([-1e38, -1, -1e-30, -0.0, 0, 1e-30, 1, 1e38], np.float32),
    ],
)
def test_ties_and_both_ends_of_the_range(backend, with_cuda, levels, window):
    random = np.random.default_rng(window)
    lowest = random.integers(-3, len(levels), (6, 1, 3, 33)).repeat(20, 0)[:, 0]
    frames = levels.take(lowest + random.integers(0, 4, lowest.shape), mode="clip")
    median = gt.ops.SlidingMedian(window, backend=backend.NAME)
    for index, frame in enumerate(frames):
        expected = np.median(frames[max(index + 1 - window, 0) : index + 1], axis=0)
        np.testing.assert_array_equal(median.push(frame), expected)


@given(st.integers(0, 999), PIXEL_TYPES, st.sampled_from([1, 2, 16]))
def test_a_median_in_steps_is_the_middle_of_the_exact_ones_step(backend, seed, dtype, step):
    frames = recording(seed, dtype, (3, 37), 30)
    median = backend.SlidingMedian(9, (3, 37), dtype, step)
    *_, (got, _) = (median.push(backend.upload(frame)) for frame in frames)
    expected = ((np.median(frames[-9:], axis=0) // step + 0.5) * step).astype(dtype)
    np.testing.assert_array_equal(backend.download(got), expected)


@pytest.mark.parametrize(("dtype", "noise"), [(np.uint8, 9), (np.uint16, 30), (np.float32, 0.01)])
def test_a_presets_median_adds_little_noise_despite_a_black_first_frame(dtype, noise):
    random = np.random.default_rng(0)
    scene = noise * random.uniform(5, 22, (40, 50))
    frames = (random.normal(scene, noise, (200, 40, 50)) + 0.5 * (noise > 1)).astype(dtype)
    frames[0] = 0
    scenery = pick_backend("cpu"), 151, (40, 50), np.dtype(dtype), Spacing(exact=False)
    *_, (got, _) = map(Median(*scenery, first=0).push, frames)
    assert np.std(got - scene) < 0.3 * noise
    later = Median(*scenery, first=49)  # as a worker would
    np.testing.assert_array_equal([*map(later.push, frames[49:])][-1][0], got)


@pytest.mark.parametrize(("window", "shape"), [(300, (3, 70)), (5, (700, 611))])
def test_median_with_counts_past_a_byte_and_on_several_threads(window, shape):
    frames = recording(0, np.uint8, shape, 3, window + 9)
    median = gt.ops.SlidingMedian(window)
    *_, last = map(median.push, frames)
    np.testing.assert_array_equal(last, np.median(frames[-window:], axis=0))


@given(st.integers(0, 999), PIXEL_TYPES, st.integers(1, 9))
def test_mean_equals_numpy(backend, seed, dtype, window):
    frames = recording(seed, dtype, (3, 37), 30, 12)
    mean = backend.SlidingMean(window, (3, 37), dtype)
    for index, frame in enumerate(frames):
        expected = frames[max(index + 1 - window, 0) : index + 1].mean(axis=0, dtype=float)
        got = backend.download(mean.push(backend.upload(frame)))
        np.testing.assert_allclose(got, expected, atol=0.01 if dtype == np.float32 else 0.5)


def test_median_refuses_another_shape_and_a_window_past_the_limit():
    median = gt.ops.SlidingMedian(3)
    median.push(np.zeros((4, 5), np.uint8))
    with pytest.raises(gt.InputError, match=r"\(5, 4\)"):
        median.push(np.zeros((5, 4), np.uint8))
    with pytest.raises(gt.InputError, match=r"limits\.window_gb"):
        gt.ops.SlidingMedian(60000).push(np.zeros((2000, 2000), np.uint8))


@pytest.mark.parametrize("method", ["median", "mean", "previous", "image"])
def test_every_background_hides_what_stands_still(method):
    empty = np.full((48, 80), 20, np.uint8)
    empty[35:42, 50:57] = 200
    frames = np.maximum(moving_spot(7, step=9), empty)
    given = {"background": empty} if method == "image" else {}
    found = gt.detect(frames, "belt", settings={"background.method": method}, bright=True, **given)
    assert list(found["frame"]) == list(range(method == "previous", 7))
    np.testing.assert_allclose(found["x"], 15 + 9 * found["frame"], atol=0.5)


def test_centred_window_sees_the_first_frame_and_a_trailing_one_cannot():
    frames, window = moving_spot(7, step=9), {"background.window": 5}
    assert list(gt.detect(frames, "belt", settings=window)["frame"]) == list(range(7))
    trailing = gt.detect(
        frames, "belt", settings=window | {"background.centred": False}, bright=True
    )
    assert list(trailing["frame"]) == list(range(1, 7))


def test_a_source_may_reuse_one_buffer():
    frames, buffer = moving_spot(7, step=9), np.empty((48, 80), np.uint8)
    reused = (np.copyto(buffer, frame) or buffer for frame in frames)
    assert gt.detect(reused, "belt").equals(gt.detect(frames, "belt"))


def test_a_centred_median_spaces_its_samples_over_its_window():
    assert stride_of(151, span=151) == (4, 37)
    assert stride_of(151, span=None) == (2, 75)
    assert stride_of(151, span=40) == (1, 151)
