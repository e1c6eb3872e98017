"""The places that a cloud's samples are relative to, for a filter with no tracker around it."""

import numpy as np

from gpu_tracker.specs.particle_filter import FIRST_VELOCITY, INPUTS, NOISE_SCALE, SHIFT


def move_anchors(
    anchors: np.ndarray, states: np.ndarray, points: np.ndarray | None, elapsed: float, rate: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    moved = states[:, :2] + elapsed * states[:, 2:]
    inputs, terms = np.empty((len(moved), INPUTS), np.float32), np.zeros((len(moved), 1, 4), "f4")
    inputs[:, SHIFT : SHIFT + 2], inputs[:, NOISE_SCALE] = moved - anchors[:, :2], 1
    inputs[:, FIRST_VELOCITY:] = states[:, 2:]
    if points is not None:
        seen = np.isfinite(points).all(axis=1)
        terms[seen, 0, :2], terms[seen, 0, 3] = (points - moved)[seen], rate
    return np.hstack([moved, states[:, 2:]]), inputs, terms


def anchored(anchors: np.ndarray, estimates: np.ndarray) -> np.ndarray:
    return anchors * (1, 1, 0, 0) + estimates[:, :4]
