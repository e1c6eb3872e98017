"""The textbook's Kalman filter. All but its gate is batched algebra."""

import math

import numpy as np

from gpu_tracker.specs.plain_kalman import MEAN, STATE

from .mahalanobis import gate_points


def plain_predict(filters: np.ndarray, plan: np.ndarray) -> None:
    elapsed, noise, _, _, dimensions, polar = plan[0].tolist()
    mean, axes = filters[:, MEAN], np.diag(np.arange(3) < dimensions) * 1.0
    # The velocity's derivatives by the state's last three numbers, and their inverse.
    velocity, slopes, inverse = mean[:, 3:].copy(), *np.tile(axes, (2, len(mean), 1, 1))
    if polar:
        along = np.column_stack([np.cos(mean[:, 4]), np.sin(mean[:, 4])])
        across, speed = along[:, ::-1] * (-1, 1), mean[:, 3:4]
        arm = np.copysign(np.maximum(np.abs(speed), math.sqrt(noise)), speed)
        velocity[:, :2], slopes[:, :2, 0], slopes[:, :2, 1] = speed * along, along, arm * across
        inverse[:, 0, :2], inverse[:, 1, :2] = along, across / arm
    move = np.tile(np.eye(STATE), (len(mean), 1, 1))
    move[:, :3, 3:] = elapsed * slopes
    spread = move @ filters[:, :MEAN] @ move.mT
    spread[:, :3, :3] += noise * max(elapsed**3 / 3 - elapsed / 12, elapsed**3 / 4) * axes
    spread[:, 3:, :3] += noise * elapsed**2 / 2 * inverse
    spread[:, :3, 3:] += noise * elapsed**2 / 2 * inverse.mT
    spread[:, 3:, 3:] += noise * elapsed * inverse @ inverse.mT
    filters[:, :MEAN] = spread
    mean[:, :3] += elapsed * velocity


def _innovation_spreads(filters: np.ndarray, plan: np.ndarray) -> np.ndarray:
    is_axis = np.arange(3) < plan["dimensions"]
    return filters[:, :3, :3] + np.diag(np.where(is_axis, plan["measurement_noise"], 1.0))


def plain_gate(
    filters: np.ndarray, points: np.ndarray, plan: np.ndarray, max_pairs: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    spreads, gate = _innovation_spreads(filters, plan), plan["gate"][0]
    pairs = gate_points(filters[:, MEAN, :3].copy(), spreads, points, gate, max_pairs)
    return *pairs[:3], np.linalg.det(spreads)


def plain_update(
    filters: np.ndarray,
    points: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    chances: np.ndarray,
    plan: np.ndarray,
) -> None:
    rows = np.repeat(np.arange(len(filters)), np.diff(starts))
    offs = np.column_stack([np.ones(len(rows)), points[columns] - filters[rows, MEAN, :3]])
    moments = np.zeros((len(filters), 4, 4))
    np.add.at(moments, rows, chances[:, None, None] * offs[:, :, None] * offs[:, None])
    seen, innovation, squares = moments[:, :1, :1], moments[:, 1:, :1], moments[:, 1:, 1:]
    spreads = _innovation_spreads(filters, plan)
    gain = filters[:, :MEAN, :3] @ np.linalg.inv(spreads)
    change = squares - innovation @ innovation.mT - seen * spreads
    filters[:, MEAN] += (gain @ innovation)[..., 0]
    spread = filters[:, :MEAN] + gain @ change @ gain.mT
    filters[:, :MEAN] = (spread + spread.mT) / 2  # or rounding errors would grow
