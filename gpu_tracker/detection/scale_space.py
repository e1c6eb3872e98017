"""The blurs whose differences find spots, and what they make of white noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

SIGMA_PER_DIAMETER = 0.2
ONE_SCALE_RATIO = 1.6
OCTAVE_THIRD = 2 ** (1 / 3)


class ScaleSpace(NamedTuple):
    sigmas: np.ndarray
    taps: np.ndarray
    gain: float
    """The response to a Gaussian spot of matching size and a height of one."""
    noise_gain: np.ndarray
    """The contrast noise of each level, for white pixel noise of one."""
    edges: np.ndarray

    @classmethod
    def of(cls, finest: float, ratio: float, levels: int) -> "ScaleSpace":
        """Blurs of `finest`, `finest * ratio`, ... and the `levels` differences between them."""
        sigmas, gain = finest * ratio ** np.arange(levels + 1), (ratio - 1) / (ratio + 1)
        taps = gaussian_taps(sigmas)
        kernels = np.concatenate([taps[:, :0:-1], taps], axis=1).astype(float)
        return cls(sigmas, taps, gain, noise_gains(taps) / gain, _overlaps_near_an_edge(kernels))


def _overlaps_near_an_edge(kernels: np.ndarray) -> np.ndarray:
    """By distance: the products of a level's fine and fine, coarse and coarse, fine and coarse."""
    fine, coarse, middle = kernels[:-1], kernels[1:], kernels.shape[1] // 2
    one, other = np.array([fine, coarse, fine]), np.array([fine, coarse, coarse])
    inside = (one * other).sum(axis=2, keepdims=True) - (one * other).cumsum(axis=2)
    return np.ascontiguousarray(
        (inside + one.cumsum(axis=2) * other.cumsum(axis=2))[..., middle::-1]
    )


def gaussian_taps(sigmas: np.ndarray, reaches: ArrayLike | None = None) -> np.ndarray:
    """Half of each kernel, centre first, cut at 3.5 sigma unless its reach is given."""
    cuts = np.ceil(3.5 * sigmas) if reaches is None else np.asarray(reaches)
    offsets = np.arange(cuts.max() + 1)
    taps = np.exp(-0.5 * (offsets / sigmas[:, None]) ** 2) * (offsets <= cuts[:, None])
    return (taps / (2 * taps.sum(axis=1, keepdims=True) - taps[:, :1])).astype(np.float32)


def noise_gains(taps: np.ndarray) -> np.ndarray:
    """What each difference of two successive blurs leaves of white noise."""
    kernels = np.concatenate([taps[:, :0:-1], taps], axis=1).astype(float)
    overlap = (kernels @ kernels.T) ** 2
    own = np.diag(overlap)
    return np.sqrt(own[:-1] + own[1:] - 2 * np.diag(overlap, 1))
