"""Sorting networks on tuples of eight vectors. Each lane is sorted by itself, in rising order."""

from typing import Any

from gpu_tracker.compiled import inline
from gpu_tracker.compiled.simd import maximum, minimum


@inline
def eight_of(value: Any) -> Any:
    return value, value, value, value, value, value, value, value


@inline
def shifted(eight: Any, last: Any) -> Any:
    _, b, c, d, e, f, g, h = eight
    return b, c, d, e, f, g, h, last


@inline
def in_order(eight: Any) -> Any:
    return _merged(_four_in_order(eight[:4]) + _four_in_order(eight[4:])[::-1])


@inline
def least(one: Any, other: Any) -> Any:
    """Eight of two sorted eights."""
    return _merged(_paired(one[:4] + other[:3:-1])[::2] + _paired(one[4:] + other[3::-1])[::2])


@inline
def greatest(one: Any, other: Any) -> Any:
    return _merged(_paired(one[:4] + other[:3:-1])[1::2] + _paired(one[4:] + other[3::-1])[1::2])


@inline
def _pair(a: Any, b: Any) -> Any:
    return minimum(a, b), maximum(a, b)


@inline
def _four_in_order(four: Any) -> Any:
    (a, b), (c, d) = _pair(four[0], four[1]), _pair(four[2], four[3])
    (a, c), (b, d) = _pair(a, c), _pair(b, d)
    b, c = _pair(b, c)
    return a, b, c, d


@inline
def _paired(eight: Any) -> Any:
    a, b, c, d, e, f, g, h = eight
    return _pair(a, e) + _pair(b, f) + _pair(c, g) + _pair(d, h)


@inline
def _merged(bitonic: Any) -> Any:
    """Batcher's merge, of values that rise and then fall, or the other way round."""
    return _paired(_paired(_paired(bitonic)))
