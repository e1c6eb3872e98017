"""Clumps whose necks are filled in by shadow or blur.

Where grains meet, their shadows add up and outlast the trimming. A blob that does not part into
plain grains is therefore cut at higher contrasts, and the first cut that shows more of them stands.
"""

from typing import Any

import numpy as np

from gpu_tracker.compiled import jit

from .clumps import CLEAN, SURE, bar_set_by, split_clump
from .contrast import sum_light
from .moments import AREA, fullness
from .runs import area_of

_CUTS, _LOWEST, _RISE = 3, 0.8, 0.06  # of the blob's mean contrast
_LEAST_LEFT, _LITTLE_CHANGE = 0.6, 0.93  # of its area, and of the last cut's


@jit
def grains_of(
    runs: np.ndarray, blob: np.ndarray, scene: Any, neck: float, shaded: bool
) -> tuple[np.ndarray, np.ndarray]:
    """One blob's runs by grain, and where each grain starts. Only a `shaded` one loses pixels."""
    pieces, starts, score, grains = split_clump(runs, fullness(blob), neck)
    if score >= CLEAN or not shaded:
        return pieces, starts
    last, kept = blob[AREA], np.empty((int(blob[AREA]) // 2 + len(runs), 3), np.int32)
    mean = sum_light(runs, 0, len(runs), scene, np.float32(-np.inf), kept)[2] / last - scene[4]
    for cut in range(1, _CUTS + 1):
        level = np.float32((_LOWEST + _RISE * cut) * mean)
        used = sum_light(runs, 0, len(runs), scene, level, kept)[0]
        area = area_of(kept, 0, used)
        if area < _LEAST_LEFT * blob[AREA]:
            break
        if area <= _LITTLE_CHANGE * last:
            (cores, firsts, own, more), last = split_clump(kept[:used], 0.0, neck), area
            if more > max(grains, 1) and own >= max(SURE, bar_set_by(score)):
                return cores, firsts
    return pieces, starts
