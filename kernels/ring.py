from typing import Any

import numpy as np

from .morphology import half_chords
from .runtime import BLOCK, Kernel, empty

_sum_rows = Kernel("ring.cu", "sum_rows")
_correlate = Kernel("ring.cu", "correlate")


def ring_correlation(frame: Any, closed: Any, depth: float, inner: float, outer: float) -> Any:
    (height, width), margin = frame.shape, int(outer)
    prefixes = empty((height, 2, width + 2 * margin + 1), np.uint32)
    scores = empty(frame.shape, np.float32)
    _sum_rows(height * BLOCK, frame, closed, width, 255 / depth, margin, prefixes)
    discs = half_chords(inner), int(inner), half_chords(outer), margin
    _correlate(scores.size, prefixes, height, width, *discs, scores)
    return scores
