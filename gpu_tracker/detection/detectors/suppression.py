"""Of peaks that lie on one particle, the strongest."""

import numpy as np

from ...compiled import jit_with_gil


def strongest_around(
    x: np.ndarray, y: np.ndarray, reach: np.ndarray, contrast: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """Whether no stronger peak of another group lies within either's reach."""
    return _strongest(np.argsort(y), x, y, reach, contrast, groups)


@jit_with_gil
def _strongest(
    order: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    reach: np.ndarray,
    contrast: np.ndarray,
    groups: np.ndarray,
) -> np.ndarray:
    kept = np.ones(len(x), np.bool_)
    for place, one in enumerate(order):
        for step in -1, 1:
            near = place + step
            while 0 <= near < len(x) and abs(y[order[near]] - y[one]) < reach[one]:
                other, near = order[near], near + step
                within = (x[other] - x[one]) ** 2 + (y[other] - y[one]) ** 2 < reach[one] ** 2
                if within and groups[one] != groups[other]:
                    weaker = (contrast[one], one) < (contrast[other], other)
                    kept[one if weaker else other] = False
    return kept
