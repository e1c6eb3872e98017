"""Dark grains carried down the image by a belt, faster than their spacing, and still settling."""

import numpy as np

from ..compiled import jit
from .base import Simulation, expose, paint_discs, truth_table


def belt(
    frames: int = 40,
    particles: int = 150,
    width: int = 960,
    height: int = 640,
    seed: int = 0,
    radius: float = 7.0,
    slip: float = 0.4,
    touching: bool = False,
) -> Simulation:
    """`particles` is the number in view, and `slip` their own speed in pixels a frame.

    Grains bounce apart before they touch, unless they are `touching`: strewn at random, and free to
    lie on each other.
    """
    random = np.random.default_rng(seed)
    speed = height / 12
    length = height + speed * frames
    centres = scatter(random, round(particles * length / height), width, length, radius, touching)
    centres[:, 1] -= speed * frames
    radii = radius * random.uniform(0.8, 1.0, len(centres))
    shades = random.uniform(45, 75, len(centres))
    velocities = random.normal(0, slip, centres.shape)

    rows, views = [], []
    for _ in range(frames):
        near = np.flatnonzero(np.abs(centres[:, 1] - height / 2) < height / 2 + 2 * radius)
        at, moving = centres[near], velocities[near]
        moving += random.normal(0, slip / 10, moving.shape)
        slide(at, moving, (radii[near] + 0.75) * (not touching), radii[near], width)
        centres[near], velocities[near] = at, moving
        whole = np.abs(at[:, 1] - (height - 1) / 2) < (height - 1) / 2 - radii[near] - 0.3
        rows.append({"particle": near[whole], "x": at[whole, 0], "y": at[whole, 1]})
        views.append((at, radii[near], shades[near]))
        centres[:, 1] += speed

    across = np.linspace(-1, 1, width, dtype=np.float32)
    empty = np.tile(200 - 35 * across**2, (height, 1))

    def render(frame: int) -> np.ndarray:
        light = empty.copy()
        paint_discs(light, *views[frame])
        return expose(light, 3, seed, frame)

    pictures = {"background": np.rint(empty).astype(np.uint8)}
    return Simulation("belt", truth_table(rows), render, frames, radius, pictures)


def scatter(
    random: np.random.Generator,
    count: int,
    width: float,
    length: float,
    radius: float,
    touching: bool = False,
) -> np.ndarray:
    centres = random.random((count, 2)) * (width - 1 - 4 * radius, length) + (2 * radius, 0)
    room = np.full(count, 1.3 * radius)
    for _ in range(0 if touching else 4):  # pushes overlapping grains apart
        slide(centres, np.zeros_like(centres), room, room, width)
    return centres


def slide(
    centres: np.ndarray, velocities: np.ndarray, hard: np.ndarray, radii: np.ndarray, width: float
) -> None:
    """Move one frame, bouncing off the rails, and off each other at the `hard` radii."""
    centres += velocities
    _collide(centres, velocities, hard, np.argsort(centres[:, 1]))
    inside = np.clip(centres[:, 0], radii + 2, width - 3 - radii)
    velocities[inside != centres[:, 0], 0] *= -1
    centres[:, 0] = inside


@jit
def _collide(
    centres: np.ndarray, velocities: np.ndarray, radii: np.ndarray, by_y: np.ndarray
) -> None:
    widest = 0.0
    for radius in radii:
        widest = max(widest, 2 * radius)
    for place in range(len(by_y)):
        one = by_y[place]
        for other in by_y[place + 1 :]:
            dx, dy = centres[other, 0] - centres[one, 0], centres[other, 1] - centres[one, 1]
            if dy > widest:
                break
            distance = np.sqrt(dx * dx + dy * dy) + 1e-9
            overlap = radii[one] + radii[other] - distance
            if overlap <= 0:
                continue
            normal = (dx / distance, dy / distance)
            closing = 0.0
            for axis in range(2):
                closing += (velocities[one, axis] - velocities[other, axis]) * normal[axis]
            for axis in range(2):
                centres[one, axis] -= overlap / 2 * normal[axis]
                centres[other, axis] += overlap / 2 * normal[axis]
                velocities[one, axis] -= 0.9 * max(closing, 0.0) * normal[axis]
                velocities[other, axis] += 0.9 * max(closing, 0.0) * normal[axis]
