"""A blob's diameter, mass, eccentricity and error, from its sums.

Its edge is taken for a logistic step. Trimming cuts that step at a share of the contrast, and what
lay beyond the cut is added again.
"""

import math

import numpy as np

from ...columns import MEASURES
from ...compiled import jit
from ...support.rows import Columns

_LENS, _LOGISTIC = 0.73, 0.55  # the σ of a sharp picture's blur, and a logistic's scale over σ
_STAIRS = 0.25  # pixels by which an outline of whole pixels misses the true one


def measures_of(
    blobs: Columns, sums: np.ndarray, trim: float, noise: float, blur: float = 0.0
) -> Columns:
    """`noise` is that of the picture that was thresholded, after its `blur`."""
    edge, axes = _LOGISTIC * math.hypot(_LENS, blur), (blobs["major_axis"], blobs["minor_axis"])
    return dict(zip(MEASURES, _measured(sums, *axes, float(trim), float(noise), edge), strict=True))


@jit
def _measured(
    sums: np.ndarray, major: np.ndarray, minor: np.ndarray, trim: float, noise: float, edge: float
) -> np.ndarray:
    inset, rim = edge * math.log(trim / (1 - trim)) if trim else 0.0, -edge * math.log(1 - trim)
    out = np.empty((4, len(sums)))
    for at, blob in enumerate(sums):
        outline, contrast = math.pi / 2 * (major[at] + minor[at]), blob.sum_contrast / blob.area
        out[0, at] = 2 * math.sqrt(max(blob.area + inset * outline, 1.0) / math.pi)
        out[1, at] = contrast * (blob.area + rim * outline)
        ratio = max(minor[at] + 2 * inset, 0.0) / max(major[at] + 2 * inset, 1e-9)
        out[2, at] = math.sqrt(max(1 - ratio * ratio, 0.0))
        # Each pixel of the outline moves by itself, by the noise over the edge's slope.
        wander = _STAIRS**2 + (5 * edge * noise / max(contrast, noise, 1e-30)) ** 2
        out[3, at] = math.sqrt(wander * outline / (2 * math.pi * blob.area))
    return out
