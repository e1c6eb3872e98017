"""What never moves and looks unlike the particles: hot pixels, and the corners of walls."""

import numpy as np

from ..support.rows import Columns
from .evidence import ONE_PIXEL, Evidence
from .lasting import distances_to, packed
from .sample import Sample

_UNLIKE, _LOPSIDED = 1.5, 0.85  # a ratio to the moving ones' range, and a symmetry
_FEWEST_MOVING, _MOST_BOXES = 3, 5000


def hot_pixel_boxes(sample: Sample, best: Evidence) -> np.ndarray:
    """Peaks of one pixel that come back in another burst, among particles that are wider."""
    narrow = ONE_PIXEL[best.candidate.method]
    if len(sample.middles) < 2 or best.typical(best.found["size"]) < narrow + 0.65:
        return np.empty((0, 4), int)
    if not any(
        (sample.detect(best.candidate, tick)["size"] < narrow).any() for tick in sample.bursts[0]
    ):
        return np.empty((0, 4), int)
    bursts = [[sample.detect(best.candidate, tick) for tick in burst] for burst in sample.bursts]
    every = np.hstack([_narrow(found, narrow) for burst in bursts for found in burst])
    seen = [
        np.any([distances_to(every, _narrow(found, narrow + 0.3))[0] < 0.5 for found in burst], 0)
        for burst in bursts
    ]
    return _boxes(np.unique(np.rint(every[:2, np.sum(seen, axis=0) >= 2]), axis=1), 1)


def _narrow(found: Columns, size: float) -> np.ndarray:
    return np.ascontiguousarray(packed(found)[:, found["size"] < size])


def fixture_boxes(best: Evidence) -> np.ndarray:
    """A round thing at rest may be a particle of another kind, and is kept."""
    profiles, moving = best.profiles, ~best.resting & (best.quality > 0.6)
    unlike = np.zeros(len(best), bool)
    for values in (
        (profiles["contrast"], profiles["diameter"]) if moving.sum() >= _FEWEST_MOVING else ()
    ):
        low, high = np.quantile(values[moving], [0.05, 0.95])
        unlike |= (values < low / _UNLIKE) | (values > high * _UNLIKE)
    # In a crowd, what is lopsided has only a neighbour.
    fixed = (
        best.resting
        & unlike
        & (profiles["symmetry"] < _LOPSIDED)
        & (np.median(profiles["clutter"]) < 0.1)
    )
    return _boxes(np.rint(best.places[:2, fixed]), max(round(best.candidate.diameter / 4), 1))


def _boxes(centres: np.ndarray, reach: int) -> np.ndarray:
    corners = np.maximum(centres.T[:_MOST_BOXES].astype(int) - reach, 0)
    return np.hstack([corners, np.full_like(corners, 2 * reach + 1)])
