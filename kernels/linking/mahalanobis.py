from typing import Any

import numpy as np

from gpu_tracker.specs.plain_kalman import PER_ELLIPSE

from ..device.launcher import Kernel
from ..device.memory import download, empty, zeros
from ..device.scan import starts_of
from .grid import grid_of

_invert_spreads = Kernel("linking/mahalanobis.cu", "invert_spreads")
_choose_cells = Kernel("linking/mahalanobis.cu", "choose_cells")
_hash_points = Kernel("linking/mahalanobis.cu", "hash_points")
_gate_ellipses = Kernel("linking/mahalanobis.cu", "gate_ellipses")


def gate_points(
    means: Any, spreads: Any, points: Any, gate: float, max_pairs: int
) -> tuple[Any, Any, Any, int]:
    (count, dimensions), size, tally = means.shape, len(points), zeros(2, np.uint64)
    ellipses, density = empty((count, PER_ELLIPSE), float), empty(3, float)
    _invert_spreads(count, means, spreads, count, dimensions, gate, ellipses, tally)
    _choose_cells.blocks(1, ellipses, count, dimensions, density)
    grid = grid_of(size, _hash_points, (points, size, dimensions, count, density), (tally,))
    lengths = empty(count, np.int32)
    scene = ellipses, count, points, size, dimensions, gate, density, *grid, lengths, tally
    _gate_ellipses(count, *scene, None, None, None)
    pairs, inverted = download(tally).view(np.int64).tolist()
    if pairs > max_pairs:
        raise OverflowError(f"more than {max_pairs} pairs")
    matrix = starts_of(lengths), empty(pairs, np.int32), empty(pairs, float)
    _gate_ellipses(count, *scene, *matrix)
    return *matrix, ~inverted
