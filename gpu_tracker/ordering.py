"""Reading order: by y, then x, then z, so that tracks do not depend on the order of the input."""

import numpy as np


def reading_order(coordinates: list[np.ndarray]) -> np.ndarray | None:
    """None if the points are in it already."""
    x, y, *depth = coordinates
    if (y[1:] > y[:-1]).all():
        return None
    order = y.argsort()
    ordered = y.take(order)
    tied = np.flatnonzero(ordered[1:] == ordered[:-1])
    if len(tied):
        places = np.union1d(tied, tied + 1)
        rows = order[places]
        order[places] = rows[np.lexsort((rows, *(axis[rows] for axis in (*depth, x, y))))]
    return order
