"""Histograms of oriented gradients in the form of Felzenszwalb et al. (2010), with 31 channels."""

import numpy as np

_DIRECTIONS = 18
_MOST = 0.2  # of a normalised bin, so that one strong edge does not rule


def hog(patches: np.ndarray, cell: int) -> np.ndarray:
    """(n, 31, cells, cells): 18 directions, 9 orientations, and the energy in 4 neighbourhoods."""
    count, cells = len(patches), patches.shape[1] // cell
    down, across = np.gradient(patches.astype(float), axis=(1, 2))
    direction = np.rint(np.arctan2(down, across) * _DIRECTIONS / (2 * np.pi)).astype(int)
    patch, row, column = np.ix_(*map(range, patches.shape))
    shape = count, _DIRECTIONS, cells, cells
    bins = np.ravel_multi_index(
        (patch, direction % _DIRECTIONS, row // cell, column // cell), shape
    )
    directed = np.bincount(bins.ravel(), np.hypot(down, across).ravel(), np.prod(shape))
    directed = directed.reshape(shape)
    oriented = directed[:, : _DIRECTIONS // 2] + directed[:, _DIRECTIONS // 2 :]

    energy = np.pad(np.sum(oriented**2, axis=1), ((0, 0), (1, 1), (1, 1)), "edge")
    blocks = energy[:, 1:, 1:] + energy[:, 1:, :-1] + energy[:, :-1, 1:] + energy[:, :-1, :-1]
    norms = np.stack([blocks[:, y : y + cells, x : x + cells] for y, x in np.ndindex(2, 2)], 1)
    both = np.concatenate([directed, oriented], axis=1)
    clipped = np.minimum(both[:, None] / np.sqrt(norms[:, :, None] + 1e-18), _MOST)
    strengths = clipped[:, :, :_DIRECTIONS].sum(axis=2) / _DIRECTIONS**0.5
    return np.concatenate([clipped.sum(axis=1) / 2, strengths], axis=1)
