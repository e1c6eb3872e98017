"""The textbook's Kalman filter. Only the gate's search is compiled: the rest is batched algebra."""

import math

import numpy as np

from gpu_tracker.compiled import jit_no_alloc
from gpu_tracker.specs.plain_kalman import MEAN, STATE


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
    spreads, gate = _innovation_spreads(filters, plan), float(plan["gate"][0])
    means, reach = filters[:, MEAN, :3].copy(), np.sqrt(gate * spreads[:, 1, 1])
    firsts = np.searchsorted(points[:, 1], means[:, 1] - reach)
    stops = np.searchsorted(points[:, 1], means[:, 1] + reach, "right")
    scene = means, np.linalg.inv(spreads), firsts, stops, points, gate
    starts, room = np.zeros(len(means) + 1, np.int32), min(4 * len(means), max_pairs)
    while True:
        columns, squares = np.empty(room, np.int32), np.empty(room)
        count = _search(*scene, max_pairs, starts, columns, squares)
        if count > max_pairs:
            raise OverflowError(f"more than {max_pairs} pairs")
        if count <= room:
            return starts, columns[:count], squares[:count], np.linalg.det(spreads)
        room = count


@jit_no_alloc
def _search(
    means: np.ndarray,
    precisions: np.ndarray,
    firsts: np.ndarray,
    stops: np.ndarray,
    points: np.ndarray,
    gate: float,
    max_pairs: int,
    starts: np.ndarray,
    columns: np.ndarray,
    squares: np.ndarray,
) -> int:
    """Counts the pairs in each filter's band of rows, and writes those that there is room for."""
    count = 0
    for track in range(len(means)):
        for point in range(firsts[track], stops[track] if count <= max_pairs else 0):
            square = 0.0
            for one in range(3):
                for other in range(3):
                    off = points[point, one] - means[track, one]
                    off *= points[point, other] - means[track, other]
                    square += precisions[track, one, other] * off
            if square <= gate and count < len(columns):
                columns[count], squares[count] = point, square
            count += square <= gate
        starts[track + 1] = count
    return count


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
