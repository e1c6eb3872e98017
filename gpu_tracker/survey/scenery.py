"""What never moves and looks unlike the particles: hot pixels, corners of walls, and grids."""

import numpy as np

from ..support.rows import Columns
from .neighbours import nearest
from .sample import Sample
from .score import Evidence

ONE_PIXEL = {"spots": 0.45, "shapes": 0.75}  # a `size` that no lens gives
_FEWEST_MOVING, _MOST_BOXES = 3, 5000
_LOPSIDED, _TREMBLE = 0.85, 0.15  # a symmetry, and a share of the radius


def hot_pixel_boxes(sample: Sample, best: Evidence) -> np.ndarray:
    """Peaks of one pixel that come back in another burst, among particles that are wider."""
    narrow, moving = ONE_PIXEL[best.candidate.method], best.found["motion"] > 0.5
    sizes = best.found["size"][moving if moving.any() else slice(None)]
    if (
        len(sample.middles) < 2
        or np.median(sizes) < narrow + 0.65
        or best.found["size"].min() > narrow
    ):
        return np.empty((0, 4), int)
    # Those of a short recording overlap, and any peak would come back in a frame that they share.
    owners = {tick: number for number, burst in enumerate(sample.bursts) for tick in burst}
    bursts = [
        [sample.detect(best.candidate, tick, 1) for tick in owners if owners[tick] == number]
        for number in set(owners.values())
    ]
    every = np.hstack([_narrow(found, narrow) for burst in bursts for found in burst])
    seen = [
        np.any([nearest(every, _narrow(found, narrow + 0.3))[0] < 0.5 for found in burst], 0)
        for burst in bursts
    ]
    places = np.unique(np.rint(every[:, np.sum(seen, axis=0) >= 2]), axis=1)
    # The flat top of a large particle can be as narrow a peak, but no single pixel stands out.
    frame, (x, y) = sample.frames[sample.middles[0]], places.astype(int)
    x, y = x.clip(1, frame.shape[1] - 2), y.clip(1, frame.shape[0] - 2)
    around = np.median([frame[y - 1, x], frame[y + 1, x], frame[y, x - 1], frame[y, x + 1]], axis=0)
    return _boxes(places[:, np.abs(frame[y, x] - around) > np.median(best.found["threshold"])], 1)


def _narrow(found: Columns, size: float) -> np.ndarray:
    return np.ascontiguousarray(np.array([found["x"], found["y"]])[:, found["size"] < size])


def fixture_boxes(
    sample: Sample, best: Evidence, wanted: np.ndarray, refused: np.ndarray
) -> np.ndarray:
    """A round thing at rest may be a particle of another kind, and is kept unless it is refused."""
    found, moving = best.found, (best.found["motion"] > 0.5) & (best.credibility > 0.8)
    usual = np.median(found["symmetry"][moving]) if moving.sum() >= _FEWEST_MOVING else 0.0
    lopsided = found["symmetry"] < min(_LOPSIDED, usual - 0.1)
    (x, y), margin = best.places, best.candidate.diameter / 2
    height, width = sample.view.shape  # whose edge makes a particle lopsided too
    whole = (np.minimum(x, width - 1 - x) > margin) & (np.minimum(y, height - 1 - y) > margin)
    fixed = lopsided & (found["active"] < 0.1) & whole
    # The edges of a faint particle change no more than noise does, so its place must stay too.
    if fixed.any() and len(sample.middles) > 1:
        fixed = _staying(sample, best, fixed)
    for places, is_fixed in (refused, found["motion"] < 0.5), (wanted, np.zeros(len(best), bool)):
        distances, rows = nearest(np.ascontiguousarray(places), best.places)
        rows = rows[distances < found["radius"][rows]]
        fixed[rows] = is_fixed[rows]
    reach = found["radius"][fixed] if best.candidate.method == "shapes" else margin / 2
    return _boxes(np.rint(best.places[:, fixed]), np.maximum(np.rint(reach), 1))


def _staying(sample: Sample, best: Evidence, rows: np.ndarray) -> np.ndarray:
    """Those of the rows that every other burst has too, unless a crowd would give as many."""
    near = np.maximum(_TREMBLE * best.found["radius"], 0.3)
    by_chance = rows.astype(float)
    for tick in sample.middles[1:]:
        other = sample.detect(best.candidate, tick, 1)
        rows = rows & (nearest(best.places, np.array([other["x"], other["y"]]))[0] < near)
        by_chance *= np.pi * near**2 * len(other["x"]) / np.prod(sample.view.shape)
    return rows & (rows.sum() > 5 * by_chance.sum())


def _boxes(centres: np.ndarray, reach: np.ndarray | int) -> np.ndarray:
    reach = np.broadcast_to(reach, centres.shape)
    return np.vstack([np.maximum(centres - reach, 0), 2 * reach + 1]).T[:_MOST_BOXES].astype(int)
