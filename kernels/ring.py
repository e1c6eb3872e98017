from typing import Any

import numpy as np

from .memory import download, empty, upload
from .morphology import half_chords
from .runtime import BLOCK, Kernel

_sum_rows = Kernel("ring.cu", "sum_rows")
_correlate = Kernel("ring.cu", "correlate")
_rim_measures = Kernel("ring.cu", "rim_measures")


def ring_correlation(frame: Any, closed: Any, depth: float, inner: float, outer: float) -> Any:
    (height, width), margin = frame.shape, int(outer)
    prefixes = empty((height, 2, width + 2 * margin + 1), np.uint32)
    scores = empty(frame.shape, np.float32)
    _sum_rows(height * BLOCK, frame, closed, width, 255 / depth, margin, prefixes)
    discs = half_chords(inner), int(inner), half_chords(outer), margin
    _correlate(scores.size, prefixes, height, width, *discs, scores)
    return scores


def rim_measures(
    frame: Any, closed: Any, centres: np.ndarray, rim: Any, palest: float, darkest: float
) -> np.ndarray:
    count, measures = len(centres), empty((len(centres), 4), np.float64)
    rings = upload(centres), count, rim, *rim.shape[:2]
    _rim_measures(count, frame, closed, *frame.shape, *rings, palest, darkest, measures)
    return download(measures)
