"""What never moves and looks unlike the particles: hot pixels, corners of walls, and grids."""

import numpy as np

from ..support.rows import Columns
from .evidence import ONE_PIXEL, Evidence
from .lasting import distances_to, packed
from .sample import Sample

_UNLIKE, _LOPSIDED = 1.5, 0.85  # a ratio to the moving ones' range, and a symmetry
_FEWEST_MOVING, _PATTERN, _MOST_BOXES = 3, 10, 5000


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
    places = np.unique(np.rint(every[:2, np.sum(seen, axis=0) >= 2]), axis=1)
    # The flat top of a large particle can be as narrow a peak, but no single pixel stands out.
    frame, (x, y) = sample.frames[sample.middles[0]], places.astype(int)
    x, y = x.clip(1, frame.shape[1] - 2), y.clip(1, frame.shape[0] - 2)
    around = np.median([frame[y - 1, x], frame[y + 1, x], frame[y, x - 1], frame[y, x + 1]], axis=0)
    return _boxes(places[:, np.abs(frame[y, x] - around) > np.median(best.found["threshold"])], 1)


def _narrow(found: Columns, size: float) -> np.ndarray:
    return np.ascontiguousarray(packed(found)[:, found["size"] < size])


def fixture_boxes(best: Evidence, shape: tuple[int, int]) -> np.ndarray:
    """A round thing at rest may be a particle of another kind, and is kept."""
    profiles, moving = best.profiles, ~best.resting & (best.quality > 0.6)
    if best.packed or moving.sum() < _FEWEST_MOVING:
        return np.empty((0, 4), int)
    lopsided = best.resting & (
        profiles["symmetry"] < min(_LOPSIDED, np.median(profiles["symmetry"][moving]) - 0.1)
    )
    # A few may be particles that touch. Where most are so, they are a pattern.
    unlike = np.full(len(best), lopsided.sum() >= max(_PATTERN, 0.7 * best.resting.sum()))
    # In a crowd every particle is lopsided, and a pale one at rest would be lost.
    for values in (profiles["contrast"], profiles["diameter"]) if best.clutter < 0.1 else ():
        low, high = np.quantile(values[moving], [0.05, 0.95])
        unlike |= (values < low / _UNLIKE) | (values > high * _UNLIKE)
    x, y, margin = *best.places[:2], best.candidate.diameter / 2
    whole = (np.minimum(x, shape[1] - 1 - x) > margin) & (np.minimum(y, shape[0] - 1 - y) > margin)
    fixed = lopsided & unlike & whole  # the frame's edge makes a particle lopsided too
    return _boxes(np.rint(best.places[:2, fixed]), max(round(best.candidate.diameter / 4), 1))


def _boxes(centres: np.ndarray, reach: int) -> np.ndarray:
    corners = np.maximum(centres.T[:_MOST_BOXES].astype(int) - reach, 0)
    return np.hstack([corners, np.full_like(corners, 2 * reach + 1)])
