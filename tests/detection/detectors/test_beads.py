import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import gpu_tracker as gt
from gpu_tracker.compiled import threads
from gpu_tracker.config import load_settings
from gpu_tracker.scenes import simulate
from tests.fixtures.helpers import disc


def test_a_rings_score_equals_brute_force(backend, with_cuda):
    y, x = np.indices((40, 75))
    rim = np.abs(np.hypot(x - 41, y - 22) - 7.6) < 1.9
    frame = (255 - rim * np.random.default_rng(0).integers(58, 70, rim.shape)).astype(np.uint8)
    beads = load_settings("bedload").beads
    depths = (np.minimum((1 - frame / 255) / beads.h, 1) * 255).astype(int).astype(float)
    outer = beads.transparent_diameter / 2 - 0.4
    ring = ~disc(beads.ring_ratio * outer, outer)[disc(outer)]

    def correlation(values):
        return (
            np.cov(values, ring, bias=True)[0, 1] / ring.std() / np.hypot(values.std(), 0.08 * 255)
        )

    scores = ndimage.generic_filter(depths, correlation, footprint=disc(outer), mode="nearest")
    expected = ndimage.uniform_filter(ndimage.uniform_filter(scores)).max()
    found = gt.detect(frame, "bedload", backend=backend.NAME)
    np.testing.assert_allclose(found[["x", "y"]], [[41, 22]], atol=0.1)
    assert found["score"][0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("bands", [2, 5])
def test_a_frame_in_bands_gives_the_same_beads(monkeypatch, bands):
    scene, found = simulate("bedload", frames=1), []
    for count in 1, bands:
        monkeypatch.setattr(threads, "THREADS", count)
        tracker = gt.Tracker(**scene.keywords(), backend="cpu")
        tracker.step(scene.render(0))
        found.append(tracker.finish())
    assert set(found[0]["kind"]) == {"black", "transparent"}
    pd.testing.assert_frame_equal(*found, check_exact=True)


@pytest.mark.parametrize(("gain", "top"), [(1.0, 255), (1.1, 255), (1.5, 255), (24.0, 4095)])
def test_a_clipped_backlight_warns(backend, with_cuda, recwarn, gain, top):
    frame = simulate("bedload", frames=1, width=200, height=200).render(0)
    frame = (gain * frame).clip(0, top).astype(np.min_scalar_type(top))
    gt.detect(frame, "bedload", backend=backend.NAME)
    assert any("overexposed" in str(each.message) for each in recwarn) == (gain >= 1.5)


def test_a_clipped_backlight_warns_once():
    frames = np.array(list(simulate("bedload", frames=8, width=200, height=200).frames()))
    with pytest.warns(gt.TrackingWarning) as said:
        gt.track((1.5 * frames).clip(0, 255).astype(np.uint8), "bedload")
    assert sum("overexposed" in str(each.message) for each in said) == 1
