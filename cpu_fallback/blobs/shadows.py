"""Clumps whose necks are filled in by shadow or blur.

Where grains meet, their shadows add up and outlast the trimming. A blob that does not part into
plain grains is therefore cut at higher contrasts, and the first cut that shows more of them stands.
"""

from typing import Any

import numpy as np

from gpu_tracker.compiled import jit
from gpu_tracker.compiled.arena import temporary
from gpu_tracker.specs.clumps import (
    CLEAN,
    CUT_RISE,
    CUTS,
    LEAST_LEFT,
    LITTLE_CHANGE,
    LOWEST_CUT,
    SURE,
)

from .clumps import bar_set_by, split_clump
from .contrast import sum_light
from .moments import Blob, fullness
from .runs import area_of


@jit
def grains_of(
    arena: np.ndarray, runs: np.ndarray, blob: Blob, scene: Any, neck: float, shaded: bool
) -> tuple[np.ndarray, np.ndarray]:
    """One blob's runs by grain, and where each grain starts. Only a `shaded` one loses pixels."""
    pieces, starts, score, grains = split_clump(arena, runs, fullness(blob), neck)
    if score >= CLEAN or not shaded:
        return pieces, starts
    last, kept = blob.area, temporary(arena, (int(blob.area) // 2 + len(runs), 3), np.int32)
    mean = sum_light(runs, 0, len(runs), scene, np.float32(-np.inf), kept)[2] / last - scene[4]
    for cut in range(1, CUTS + 1):
        level = np.float32((LOWEST_CUT + CUT_RISE * cut) * mean)
        used = sum_light(runs, 0, len(runs), scene, level, kept)[0]
        area = area_of(kept, 0, used)
        if area < LEAST_LEFT * blob.area:
            break
        if area <= LITTLE_CHANGE * last:
            (cores, firsts, own, more), last = split_clump(arena, kept[:used], 0.0, neck), area
            if more > max(grains, 1) and own >= max(SURE, bar_set_by(score)):
                return cores, firsts
    return pieces, starts
