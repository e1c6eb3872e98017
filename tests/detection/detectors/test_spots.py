import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import gpu_tracker as gt
from gpu_tracker.detection.scale_space import gaussian_taps
from gpu_tracker.specs.spots import SpotPlan
from tests.fixtures import pictures
from tests.fixtures.helpers import distances, spot_frame
from tests.fixtures.real_data import diffusion, share_of_trackpys_particles

CENTRES = [(15.3, 12.6), (60.8, 20.2), (35.5, 36.1)]
# What trackpy 0.7 keeps of the colloids with its walkthrough's settings and filters.
WALKTHROUGH_POINTS = 25_419


@given(st.integers(0, 999), st.sampled_from([np.uint8, np.float32]), st.sampled_from([3, 64, 300]))
def test_responses_and_peaks_equal_scipy(backend, seed, dtype, width):
    random = np.random.default_rng(seed)
    frame, background = (random.random((2, 3 + seed % 9, width)) * 200).astype(dtype)
    sigmas = np.array([0.9, 1.4, 2.1, 80.0][: 2 + seed % 3])
    images, taps = [*map(backend.upload, (frame, background))], gaussian_taps(sigmas)
    on_device = backend.gaussian_differences(*images, -1, backend.upload(taps))
    responses = backend.download(on_device)
    blurs = [
        ndimage.gaussian_filter(background - frame.astype(float), s, mode="nearest", radius=int(r))
        for s, r in zip(sigmas, np.ceil(3.5 * sigmas), strict=True)
    ]
    np.testing.assert_allclose(responses, -np.diff(blurs, axis=0), atol=1e-3)

    ignore = (random.random(frame.shape) < 0.2).astype(np.uint8)
    peak = (responses == ndimage.maximum_filter(responses, 3)) & (responses > 1) & (ignore == 0)
    peak[:, [0, -1]] = peak[:, :, [0, -1]] = False
    plan = SpotPlan(
        threshold=1, snr=0, gain=1, lag=1, most_noise=0, max_elongation=np.inf, reach=1,
        prominence=-1e9, ridge=-1e9,
    )  # fmt: skip
    scales, edges = np.column_stack([sigmas[:-1], sigmas[1:], sigmas[1:]]), np.ones((3, 3, 1))
    search = backend.SpotSearch(plan, np.arange(9), ignore, taps, scales, edges)
    spots, _ = search(*images, -1)()
    places = np.column_stack([spots["level"], spots["y"], spots["x"]])
    np.testing.assert_allclose(places, np.argwhere(peak), atol=0.75)
    np.testing.assert_array_equal(spots["contrast"], responses[peak])


def test_a_spot_between_four_pixels_is_found_once():
    found = gt.detect(spot_frame([(20.5, 20.5)]).astype(np.uint8), diameter=9)
    np.testing.assert_allclose(found[["x", "y"]], [[20.5, 20.5]], atol=0.02)


@pytest.mark.parametrize("sigma", [1.2, 1.8, 3.0])
def test_no_locking_to_the_pixel_grid(sigma):
    true = 30 + np.linspace(0, 1, 21)
    frames = [spot_frame([(x, 20.3)], sigma=sigma) for x in true]
    found = gt.detect(frames, diameter=5 * sigma, bright=True)
    np.testing.assert_allclose(found["x"], true, atol=0.01)
    np.testing.assert_allclose(found["size"], sigma, rtol=0.1)


def test_the_same_positions_at_any_bit_depth():
    noise = np.random.default_rng(0).normal(0, 2, (48, 80))
    frame = np.rint(spot_frame(CENTRES) + noise).astype(np.uint8)
    versions = frame, frame.astype(np.uint16) * 16, frame * (3.7 / 255), np.dstack([frame] * 3)
    first, *others = (gt.detect(version)[["x", "y"]] for version in versions)
    np.testing.assert_allclose(first, CENTRES, atol=0.15)
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-3)


@pytest.mark.parametrize("options", [{}, {"diameter": 9, "bright": True}])
def test_a_hot_pixel_does_not_hide_dim_spots(options):
    noise = np.random.default_rng(0).normal(0, 3, (48, 80))
    frame = (spot_frame(CENTRES, height=30, level=100) + noise).astype(np.uint16)
    frame[40, 70] = 65535
    np.testing.assert_allclose(gt.detect(frame, **options)[["x", "y"]], CENTRES, atol=0.4)


def test_several_scales_find_each_size_once():
    frame = spot_frame([(20, 30)], (64, 120), 1.5) + spot_frame([(80, 32)], (64, 120), 5)
    found = gt.detect(frame, diameter=14, settings={"spots.scales": 9}).sort_values("x")
    np.testing.assert_allclose(found[["x", "size"]], [[20, 1.5], [80, 5]], atol=0.3)


def test_noise_and_blank_frames_hold_no_spots():
    noise = np.random.default_rng(0).normal(100, 5, (3, 200, 300)).astype(np.uint8)
    for frames, options in (noise, {"diameter": 9, "dark": True}), (np.zeros((3, 20, 30)), {}):
        with pytest.warns(gt.TrackingWarning, match="nothing was found"):
            assert gt.detect(frames, **options).empty


def test_frames_with_nan_are_refused():
    frames = np.ones((2, 8, 9))
    frames[1, 3, 5] = np.nan
    with pytest.raises(gt.InputError, match="frame 1 has NaN or inf at x=5, y=3"):
        gt.detect(frames)


@pytest.mark.parametrize("options", [{"diameter": 11, "dark": True}, {}])
def test_real_colloids_are_found_and_diffuse_as_physics_says(data, options):
    seen = gt.track(data / "colloids", **options).query("observed")
    assert share_of_trackpys_particles(seen, data) > 0.95
    coefficient, kept = diffusion(seen)
    assert coefficient == pytest.approx(0.43, rel=0.1)
    assert kept >= WALKTHROUGH_POINTS


def test_real_hydrogel_beads_keep_one_track_each(data):
    tracks = gt.track(data / "videos/hydrogel.mp4")
    lengths = tracks.groupby("particle")["observed"].sum()
    assert 600 < (lengths >= 48).sum() > 0.93 * len(lengths)
    first = tracks[tracks["frame"] == 0]
    assert distances(first[::2], first[1::2]).min() > 12


@pytest.mark.parametrize("sigma", [0.7, 0.8, 0.9])
def test_narrow_spots_are_placed_as_well_as_by_trackpy(sigma):
    import trackpy

    random = np.random.default_rng(0)
    light, truth = pictures.spots(random, 150, 200, sigma, frames=1)
    frame = pictures.exposed(random, 20 + light[0], 1.5)
    ours, theirs = gt.detect(frame), trackpy.locate(frame, 5, noise_size=0.5, minmass=100)
    errors = [np.median(distances(truth, each)) for each in (ours, theirs)]
    assert len(ours) == 150
    assert errors[0] < 1.1 * errors[1]
