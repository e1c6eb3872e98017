import numpy as np
import pytest

from gpu_tracker.fusion.palms import palm_in


@pytest.mark.parametrize("gap", range(2, 10))
def test_a_palm_cut_by_the_frame_stays_near_its_middle(gap):
    """The cut side has no rim to measure from, which costs up to a sixth of the radius."""
    rows, columns = np.indices((100, 90))
    for x, y in (gap, 50), (89 - gap, 50), (45, gap), (45, 99 - gap):
        mask = (np.hypot(columns - x, rows - y) < 18).astype(np.uint8)
        found = palm_in(mask, float(x), float(y), 20.0, 18.0, 11.0, 24.0)
        assert np.hypot(found[0] - x, found[1] - y) < 3
