import numpy as np
import pytest
from scipy import ndimage

from gpu_tracker.fusion.hand.palms import _distances, palm_in


@pytest.mark.parametrize("gap", range(2, 10))
def test_a_palm_cut_by_the_frame_stays_near_its_middle(gap):
    """The cut side has no rim to measure from, which costs up to a sixth of the radius."""
    rows, columns = np.indices((100, 90))
    for x, y in (gap, 50), (89 - gap, 50), (45, gap), (45, 99 - gap):
        mask = (np.hypot(columns - x, rows - y) < 18).astype(np.uint8)
        found = palm_in(mask, float(x), float(y), 20.0, 18.0, 11.0, 24.0)
        assert np.hypot(found[0] - x, found[1] - y) < 3


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (3, 5), (33, 16), (30, 47)])
@pytest.mark.parametrize("share", [0, 0.3, 0.6, 0.9, 1])
def test_distances_against_brute_force(shape, share):
    mask = (np.random.default_rng(0).random(shape) < share).astype(np.uint8)
    region = ndimage.correlate(mask, np.ones((3, 3), int), mode="nearest") > 3
    offsets = np.abs(np.argwhere(np.ones(shape))[:, None] - np.argwhere(~region))
    long, short = offsets.max(axis=2), offsets.min(axis=2)
    chamfer = np.maximum(5 * long + short, 4 * long + 3 * short)  # steps of 5, 7 and 11
    expected = chamfer.min(axis=1, initial=10_000).reshape(shape)
    np.testing.assert_array_equal(_distances(mask)[0], np.pad(expected, 2, constant_values=10_000))
