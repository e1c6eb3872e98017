"""The two methods that the kiln paper sets against DBSCAN. Both run on the host."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree


def leaders_by(name: str, min_samples: int, points: np.ndarray, clouds: np.ndarray) -> np.ndarray:
    """The first point of each one's cluster, or -1. The radius is 1, and cloud -1 is left out."""
    rows, leaders = np.flatnonzero(clouds == 0), np.full(len(points), -1, np.int32)
    if len(rows):
        method = morphological if name == "morphological" else quasi_cluster_centres
        labels = method(points[rows], 1.0, min_samples)
        _, firsts, which = np.unique(labels, return_index=True, return_inverse=True)
        leaders[rows] = np.where(labels < 0, -1, rows[firsts[which]])
    return leaders


def morphological(points: np.ndarray, eps: float, min_samples: int) -> np.ndarray:
    """Voxels that are one component after a dilation by one voxel."""
    voxels, which = np.unique(np.floor(points / (eps / 3)), axis=0, return_inverse=True)
    pairs = KDTree(voxels).query_pairs(3, p=np.inf, output_type="ndarray")
    return _large(_components(len(voxels), *pairs.T)[which.ravel()], min_samples)


def quasi_cluster_centres(points: np.ndarray, eps: float, min_samples: int) -> np.ndarray:
    """Each point follows its densest near neighbour, up to a centre that has none denser.

    Clusters that share enough neighbour links are then merged.
    """
    count, own = len(points), np.arange(len(points))
    distances, near = KDTree(points).query(
        points, list(range(1, min_samples + 2)), distance_upper_bound=eps
    )
    near = np.where(near < count, near, own[:, None])
    sparseness = np.minimum(distances, eps).sum(axis=1)
    basins = _components(count, own, near[own, sparseness[near].argmin(axis=1)])
    links, counts = np.unique(
        basins[:, None].astype(np.int64) * count + basins[near], return_counts=True
    )
    merged = _components(count, *np.divmod(links[counts >= min_samples / 2], count))
    return _large(merged[basins], min_samples)


def _components(count: int, ones: np.ndarray, others: np.ndarray) -> np.ndarray:
    return connected_components(
        coo_array((np.ones(len(ones)), (ones, others)), (count, count)), False
    )[1]


def _large(labels: np.ndarray, least: int) -> np.ndarray:
    kept = np.bincount(labels) >= least
    return np.where(kept[labels], (np.cumsum(kept) - 1)[labels], -1)
