"""Pale and dark blobs in one list, less the shadows and spots of grains of the other shade."""

import math
from typing import Any

import numpy as np

from ...compiled import inline, jit_with_gil

_SPOT = 0.3  # of a grain's area: a highlight or a stain on it
_PLAIN, _THIN = 0.85, 0.5  # a grain fills its ellipse so far, and has this of a neighbour's width
_FAINT = 0.45  # of a grain's contrast, for a shadow that is a solid ellipse
_GAP = 3  # pixels between a grain and its shadow, once both are trimmed


def pale_and_dark(pale: np.ndarray, dark: np.ndarray) -> np.ndarray:
    """From rows of `BLOB`, in raster order."""
    both = np.concatenate([pale, dark], dtype=pale.dtype)
    rows = np.flatnonzero(_grains(both, len(pale)))
    return both[rows[np.argsort(both["order"][rows], kind="stable")]]


@jit_with_gil
def _grains(blobs: np.ndarray, pales: int) -> np.ndarray:
    kept = np.ones(len(blobs), np.bool_)
    for pale in range(pales):
        for dark in range(pales, len(blobs)):
            one, other = blobs[pale], blobs[dark]
            if other.top > one.bottom + _GAP:
                break
            is_apart = other.left > one.right + _GAP or one.left > other.right + _GAP
            if is_apart or one.top > other.bottom + _GAP:
                continue
            if _lies_on(one, other):
                kept[pale] = False
            elif _lies_on(other, one) or _is_shadow(other, one):
                kept[dark] = False
    return kept


@inline
def _lies_on(spot: Any, grain: Any) -> bool:
    across = grain.left <= spot.left and spot.right <= grain.right
    down = grain.top <= spot.top and spot.bottom <= grain.bottom
    return bool(across and down and spot.area < _SPOT * grain.area)


@inline
def _is_shadow(dark: Any, pale: Any) -> bool:
    """A ring or a crescent. The less it looks like a grain, the darker it may be."""
    fullness, width = _shape_of(dark)
    is_odd = fullness < _PLAIN or width < _THIN * _shape_of(pale)[1]
    contrast = dark.sum_contrast / dark.area * fullness**2
    return bool(is_odd and contrast < _FAINT * pale.sum_contrast / pale.area)


@inline
def _shape_of(blob: Any) -> tuple[float, float]:
    """The share that it fills of the ellipse with the same moments, and that ellipse's width."""
    x, y = blob.sum_x / blob.area, blob.sum_y / blob.area
    xx, yy = blob.sum_xx / blob.area - x * x + 1 / 12, blob.sum_yy / blob.area - y * y + 1 / 12
    product = xx * yy - (blob.sum_xy / blob.area - x * y) ** 2
    least = (xx + yy) / 2 - math.sqrt(max((xx + yy) ** 2 / 4 - product, 0))
    return blob.area / (4 * math.pi * math.sqrt(product)), 4 * math.sqrt(max(least, 0))
