"""Large margin nearest neighbour learning (Weinberger and Saul, 2009), after a PCA.

It learns a projection under which patches of one track lie together and those of others a margin
away.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

_KEPT_VARIANCE, _MOST_DIMENSIONS = 0.99, 32
_TARGETS = 4


def train_lmnn(features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The projection, (dimensions, features). Each label needs more than four rows."""
    _, strengths, axes = np.linalg.svd(features - features.mean(axis=0), full_matrices=False)
    needed = np.searchsorted(np.cumsum(strengths**2) / np.sum(strengths**2), _KEPT_VARIANCE) + 1
    axes = axes[: min(needed, _MOST_DIMENSIONS)]
    points = features @ axes.T
    same = labels[:, None] == labels
    distances = np.where(same & ~np.eye(len(labels), dtype=bool), cdist(points, points), np.inf)
    targets = np.argsort(distances, axis=1)[:, :_TARGETS]
    start = np.eye(len(axes)) / points.std() / len(axes) ** 0.5
    result = minimize(
        loss_and_gradient,
        start.ravel(),
        (points, targets, ~same),
        "L-BFGS-B",
        True,
        options={"maxiter": 25},
    )
    return result.x.reshape(len(axes), -1) @ axes


def loss_and_gradient(
    flat: np.ndarray, points: np.ndarray, targets: np.ndarray, strangers: np.ndarray
) -> tuple[float, np.ndarray]:
    """Pull each point's targets in, and push out the strangers that come within their margin."""
    projection = flat.reshape(-1, points.shape[1])
    squared = cdist(points @ projection.T, points @ projection.T, "sqeuclidean")
    loss, weights, rows = 0.0, np.zeros_like(squared), np.arange(len(points))
    for target in targets.T:
        pull = squared[rows, target]
        intrusion = np.maximum(1 + pull[:, None] - squared, 0) * strangers
        loss += pull.sum() + intrusion.sum()
        weights -= intrusion > 0
        weights[rows, target] += 1 + np.count_nonzero(intrusion, axis=1)
    weights += weights.T
    laplacian = np.diag(weights.sum(axis=1)) - weights
    return loss, (2 * projection @ points.T @ laplacian @ points).ravel()
