import tracemalloc

import numpy as np
import pytest

from gpu_tracker.support.rows import Rows


@pytest.mark.parametrize("seed", range(10))
def test_rows_equal_plain_arrays_whatever_is_done_to_them(seed):
    random, rows, expected = np.random.default_rng(seed), Rows(), np.empty(0)
    for _ in range(60):
        count, action = int(random.choice([0, 3, 900, 30_000, 70_000])), random.integers(9)
        if action < 5:
            new = random.random(count)
            (rows.append if action % 2 else rows.append_soon)(count, {"x": new, "one": 1})
            expected = np.append(expected, new)
        elif action == 5:
            rows.keep(expected < 0.3)
            expected = expected[expected < 0.3]
        elif action == 6:
            rows.reserve(3 * count)
        elif action == 7:
            state, rows = rows.state(), Rows()
            rows.restore(state)
        assert len(rows) == len(expected)
    np.testing.assert_array_equal(rows.columns["x"], expected)
    np.testing.assert_array_equal(rows.columns["one"], np.ones(len(expected), int))


def test_a_new_column_is_empty_in_restored_rows():
    rows = Rows()
    rows.restore({"x": np.array([1.0, 2.0])})
    rows.append(1, {"x": [3.0], "y": np.array([4.0])})
    np.testing.assert_array_equal(list(rows.columns.values()), [[1, 2, 3], [np.nan, np.nan, 4]])


def test_adding_a_frame_never_moves_the_earlier_ones():
    """A live step would stall for longer and longer as the run went on."""
    rows, frame, largest = Rows(), {"x": np.zeros(1000)}, 0
    tracemalloc.start()
    for _ in range(1000):
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        rows.append_soon(1000, frame)
        largest = max(largest, tracemalloc.get_traced_memory()[1] - before)
    tracemalloc.stop()
    assert largest < rows.columns["x"].nbytes / 10
