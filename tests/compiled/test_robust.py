import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpu_tracker.compiled.robust import middle, ranked, spread, typical, weighted_middle
from gpu_tracker.support.ordering import in_reading_order

# Few distinct values, since ties are where a selection goes wrong.
numbers = st.lists(st.integers(1, 9), min_size=1, max_size=60).map(
    lambda each: np.array(each, float)
)


def by_sorting(values, weights):
    order = np.argsort(values)
    return values[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]


@given(numbers)
def test_selections_equal_sorting(values):
    ordered, weights = np.sort(values), values[::-1].copy()
    assert [ranked(values, rank) for rank in range(len(values))] == ordered.tolist()
    assert middle(values) == ordered[len(values) // 2]
    assert spread(values, 4.0) == 1.4826 * np.sort(abs(values - 4))[len(values) // 2]
    assert weighted_middle(values, weights) == by_sorting(values, weights)
    capped = np.minimum(values, ordered[-2]) if len(values) > 2 else values
    assert typical(values) == by_sorting(capped, capped)


@given(numbers)
def test_reading_order_equals_a_lexical_sort(y):
    x, z = y[::-1] % 3, np.roll(y, 1) % 2
    order, places, _ = in_reading_order([x, y, z])
    expected = np.lexsort((z, x, y))
    np.testing.assert_array_equal(order, expected)
    np.testing.assert_array_equal(places, np.column_stack([x, y, z])[expected])
