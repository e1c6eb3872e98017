from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import empty, zeros
from ..device.scan import starts_of

_sort_points = Kernel("linking/gate.cu", "sort_points")


def grid_of(size: int, count_points: Kernel, before: Any, after: Any = ()) -> tuple[Any, ...]:
    """The buckets, their starts, their members and the keys.

    `count_points` gives each point its key and its place, between its other arguments.
    """
    buckets = 2 << size.bit_length()
    keys, places, members = empty(size, np.uint64), empty(size, np.int32), empty(size, np.int32)
    sizes = zeros(buckets, np.int32)
    count_points(size, *before, buckets, keys, places, sizes, *after)
    firsts = starts_of(sizes)
    _sort_points(size, keys, places, size, buckets, firsts, members)
    return buckets, firsts, members, keys
