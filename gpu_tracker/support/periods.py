"""The rules by which recordings and cameras alike turn timestamps into frame periods."""

from collections.abc import Collection

import numpy as np


def usual_interval(intervals: Collection[float] | np.ndarray) -> float:
    """The lower median: it is one that did occur, and dropped frames only make them longer."""
    ordered = np.sort(intervals) if isinstance(intervals, np.ndarray) else sorted(intervals)
    return ordered[(len(ordered) - 1) // 2]


def frames_in(periods: float) -> int:
    """How far the count of frames goes on in so many periods. All but one were dropped."""
    return max(round(periods), 1)
