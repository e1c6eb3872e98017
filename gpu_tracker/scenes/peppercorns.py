"""Wrinkled peppercorns that roll and bounce over a belt, touch, and part again."""

import numpy as np

from ..compiled import jit_no_alloc
from .base import Simulation, expose, truth_table
from .belt import scatter, slide

_RADIUS, _TEXTURE = 20.0, 48  # a corn is carved from a cube of smooth noise


def peppercorns(
    frames: int = 450,
    particles: int = 12,
    width: int = 1700,
    height: int = 900,
    seed: int = 0,
    grip: float = 1.0,
) -> Simulation:
    """With a `grip` of 1 the corns roll without slipping, and with 0 they slide."""
    from scipy.ndimage import gaussian_filter  # SciPy takes long to import
    from scipy.spatial.transform import Rotation

    random, speed = np.random.default_rng(seed), height / 18
    length = height + speed * frames
    centres = scatter(random, round(particles * length / height), width, length, _RADIUS)
    centres[:, 1] -= speed * frames
    count = len(centres)
    radii, velocities = _RADIUS * random.uniform(0.9, 1.0, count), random.normal(0, 9, (count, 2))
    poses = Rotation.from_rotvec(random.normal(0, 2, (count, 3))).as_matrix()
    grain = gaussian_filter(random.standard_normal((2 * _TEXTURE,) * 3, np.float32), 2.0)
    grain, corners = 55 + 9 * grain / grain.std(), random.uniform(0, _TEXTURE, (count, 3))

    airborne = random.random(count) < 0.3  # these hop over the others instead of bouncing off

    rows, views = [], []
    for _ in range(frames):
        near = np.flatnonzero(np.abs(centres[:, 1] - height / 2) < height / 2 + 2 * _RADIUS)
        at, moving = centres[near], velocities[near]
        # A wrinkle catches on the belt now and then, and throws the corn off its course.
        kicks = np.where(random.random((len(near), 1)) < 0.04, 6.0, 0.8)
        moving += random.normal(0, kicks, moving.shape) - 0.02 * moving
        slide(at, moving, np.where(airborne[near], -_RADIUS, radii[near] - 1), radii[near], width)
        centres[near], velocities[near] = at, moving
        turns = grip * np.column_stack([-moving[:, 1], moving[:, 0], 0 * near]) / radii[near, None]
        if len(near):
            turns[airborne[near]] /= 4
            poses[near] = Rotation.from_rotvec(turns).as_matrix() @ poses[near]
        gaps = np.linalg.norm(at[:, None] - at, axis=2) - radii[near] - radii[near, None]
        merged = np.count_nonzero(gaps < 0.5, axis=1) > 1
        whole = np.abs(at[:, 1] - (height - 1) / 2) < (height - 1) / 2 - radii[near] - 0.3
        columns = {"particle": near, "x": at[:, 0], "y": at[:, 1], "merged": merged}
        rows.append({name: values[whole] for name, values in columns.items()})
        views.append((near, at, poses[near]))
        centres[:, 1] += speed

    empty = np.full((height, width), 200, np.uint8)

    def render(frame: int) -> np.ndarray:
        light, (near, at, turned) = empty.astype(np.float32), views[frame]
        _paint(light, at, radii[near], turned, corners[near], grain)
        return expose(light, 3, seed, frame)

    return Simulation("belt", truth_table(rows), render, frames, _RADIUS / 2, {"background": empty})


@jit_no_alloc
def _paint(
    light: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    poses: np.ndarray,
    corners: np.ndarray,
    grain: np.ndarray,
) -> None:
    height, width = light.shape
    for corn in range(len(centres)):
        x, y, radius = centres[corn, 0], centres[corn, 1], radii[corn]
        pose, corner = poses[corn], corners[corn]
        for row in range(max(int(y - radius), 0), min(int(y + radius) + 2, height)):
            for column in range(max(int(x - radius), 0), min(int(x + radius) + 2, width)):
                dx, dy = column - x, row - y
                cover = min(radius + 0.5 - np.sqrt(dx * dx + dy * dy), 1.0)
                if cover > 0:
                    up = np.sqrt(max(radius * radius - dx * dx - dy * dy, 0.0))
                    cell = 0
                    for axis in range(3):
                        along = dx * pose[0, axis] + dy * pose[1, axis] + up * pose[2, axis]
                        cell = cell * len(grain) + int(corner[axis] + _TEXTURE / 2 + along)
                    light[row, column] += cover * (grain.flat[cell] - light[row, column])
