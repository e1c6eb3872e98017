"""Pale and dark grains in one view."""

import cv2
import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt


@pytest.mark.parametrize("name", ["cpu", "cuda"])
@pytest.mark.parametrize("offset", [0, 4])
def test_grains_that_touch_are_found_without_shadows_and_highlights(with_cuda, name, offset):
    grains = [
        (30, 30, 230),
        (49, 30, 40),
        (100, 40, 235),
        (150, 30, 35),
        (60, 80, 90),
        (79, 80, 240),
    ]
    frame = np.full((110, 190), 140, np.uint8)
    for x, y, _ in grains:
        cv2.circle(frame, (x + offset, y + offset // 2), 13 - offset // 2, 118, -1)
    for x, y, shade in grains:
        cv2.circle(frame, (x, y), 9, shade, -1)
    cv2.circle(frame, (150, 30), 2, 255, -1)
    frame = np.uint8(np.random.default_rng(0).normal(frame, 1).clip(0, 255))
    settings, empty = {"detect.polarity": "both"}, np.full_like(frame, 140)
    found = gt.detect(np.array([frame]), "belt", background=empty, settings=settings, backend=name)
    expected = pd.DataFrame(grains, columns=["x", "y", "intensity"], dtype=float).sort_values("x")
    np.testing.assert_allclose(found.sort_values("x")[list(expected)], expected, atol=1)
