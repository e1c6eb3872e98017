import numpy as np

from gpu_tracker import Exposure
from gpu_tracker.live.cameras.exposure_clock import ExposureClock


def ages(numbers, arrivals):
    clock = ExposureClock(100)
    pairs = zip(numbers, arrivals, strict=True)
    return np.array([now - clock.exposed(Exposure(None, number), now) for number, now in pairs])


def test_frames_that_waited_through_a_pause_are_old_without_timestamps():
    exposed = np.arange(600) / 100
    arrivals = np.where(exposed < 1, exposed, np.maximum(exposed, 4 + (exposed - 1) / 5))
    # While it catches up by less than a frame, it may be one frame off.
    np.testing.assert_allclose(ages(range(600), arrivals), arrivals - exposed, atol=0.011)


def test_a_camera_that_is_slower_than_it_says_or_loses_frames_stays_fresh():
    assert ages(range(999), np.arange(999) / 95).max() < 0.005
    after_a_loss = ages(range(100), np.r_[0:50, 80:130] / 100)
    assert after_a_loss[58:].max() < 0.001
