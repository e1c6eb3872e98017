import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpu_tracker.stitching.tracklets import turns, united

FRAMES = st.lists(st.integers(-5, 30), min_size=1, unique=True).map(sorted)


@given(FRAMES, st.integers(0, 999))
def test_turns_equal_those_of_complex_steps(frames, seed):
    frames, xy = np.array(frames), np.random.default_rng(seed).normal(0, 5, (len(frames), 2))
    steps = np.diff(xy @ [1, 1j]) / np.diff(frames)
    angle, change = turns(frames, xy)
    np.testing.assert_allclose(angle, np.abs(np.angle(steps[1:] / steps[:-1], deg=True)))
    np.testing.assert_allclose(change, np.abs(np.diff(steps)))


@given(FRAMES, FRAMES)
def test_a_union_has_each_frame_once_and_prefers_the_longer_tracklet(first, second):
    frame = np.array(first + second)
    one, other = np.split(np.arange(len(frame)), [len(first)])
    shorter, longer = (other, one) if len(one) >= len(other) else (one, other)
    rows = {frame[row]: row for row in (*shorter, *longer)}
    assert united(frame, one, other).tolist() == [rows[each] for each in sorted(rows)]
