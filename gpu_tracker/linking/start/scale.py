"""Whether a table's axes are in different units."""

import numpy as np

from ..geometry.grid import grid_of
from ..geometry.spacing import spacing_of
from .patches import match_patches
from .shift import find_shift
from .support import TwoFrames

_FEWEST, _MOST = 20, 30_000  # points that can tell, and for which patches are quick enough
_UNALIKE = 4.0  # ratio of the extents of two axes, from which their units may differ
_BETTER_SHIFT, _BETTER_PATCHES = 0.2, 0.3  # evidence a point, and share of the points matched


def two_frames(before: np.ndarray, after: np.ndarray, dimensions: int, spacing: float) -> TwoFrames:
    """Of places alone, and with no limit on a step."""
    origins, targets = (np.column_stack([each, np.zeros(len(each))]) for each in (before, after))
    return TwoFrames(origins, grid_of(targets, spacing, dimensions), spacing, dimensions, np.inf)


def axis_scale(before: np.ndarray, after: np.ndarray, dimensions: int) -> np.ndarray:
    """Factors for the axes: ones, unless two frames fit far better in a box of equal sides."""
    ones = np.ones(3)
    if min(len(before), len(after)) < _FEWEST:
        return ones
    sample = after[:: len(after) // 1000 + 1, :dimensions]
    extents = np.subtract(*np.quantile(sample, [0.9, 0.1], axis=0)) / 0.8
    if not 0 < _UNALIKE * extents.min() < extents.max():
        return ones
    equal = np.append(np.exp(np.log(extents).mean()) / extents, ones[dimensions:])
    given, stretched = (
        two_frames(before * each, after * each, dimensions, spacing_of(after * each, dimensions))
        for each in (ones, equal)
    )

    def evidence(frames: TwoFrames) -> float:
        # In the wrong units the points lie in a plane, where chance matches are too close.
        bias = np.log(frames.spacing**dimensions * len(after) / extents.prod())
        return find_shift(frames).evidence - max(bias, 0)

    if not np.isfinite(given.spacing + stretched.spacing):
        return ones
    as_given = evidence(given)
    if evidence(stretched) > max(as_given, 0) + _BETTER_SHIFT:
        return equal
    if as_given >= 1 or len(after) >= _MOST:
        return ones
    # A flow that bends fits no shift in any units.
    shares = [np.mean(match_patches(each, find_shift(each)) >= 0) for each in (given, stretched)]
    return equal if shares[1] > shares[0] + _BETTER_PATCHES else ones
