"""A table whose rows have times, and no frame numbers."""

import re

import numpy as np

from ...columns import BY_NAME
from ..recordings.clock import Clock
from ..units import seconds_in

TIME_NAMES = BY_NAME["time"].synonyms


def frames_from(
    times: np.ndarray, column: str, fps: float | None
) -> tuple[np.ndarray, float | None]:
    """And their rate, where the unit is known. Evenly spaced whole numbers are frames."""
    named = re.search(r"([^\W_]+)[\])]?$", column.strip().lower())
    unit, (distinct, which) = (
        (named and seconds_in(named[1])) or None,
        np.unique(times, return_inverse=True),
    )
    whole, steps = (distinct == np.round(distinct)).all(), np.diff(distinct)
    if len(steps) == 0:
        return (times if whole and not unit else 0 * times), None
    if (
        unit is None
        and whole
        and fps
        and abs(np.median(steps) * fps / 1000 - 1) < 0.05 < steps.min() - 1
    ):
        unit = 1e-3
    exact = whole and np.abs(distinct).max() <= 2**53  # which nanoseconds since 1970 are not
    if unit is None and exact and (steps.min() == 1 or np.gcd.reduce(steps.astype(int)) > 1):
        return times, None
    unit = unit or (None if whole else 1.0)
    if fps and unit:
        counted = (distinct - distinct[0]) * unit * fps
        if np.abs(counted - np.round(counted)).max() < 0.3 and np.diff(counted).min() > 0.5:
            return (np.round(counted) + _first(distinct[0] * unit * fps))[which], fps
    digits = next((at for at in range(9) if np.allclose(distinct.round(at), distinct, 0, 1e-10)), 9)
    clock = Clock(distinct, 10.0**-digits)
    frames = clock.through(distinct)[0] + _first(distinct[0] / clock.period)
    rate = clock.rate(None)
    return frames[which], rate / unit if rate and unit else None


def _first(periods: float) -> int:
    """Times of day and dates count from the first row instead."""
    return round(periods) if abs(periods) < 1e6 else 0
