"""A steep flume: beads under gravity, drag and contact forces, in pixels and frames.

The flume is periodic, and a bead that leaves on the left returns on the right as a new particle.
Now and then a transparent bead's ring fades, so that a detector misses it.
"""

import numpy as np

from ..compiled import jit, jit_no_alloc
from ..config.sections.linking import STATES
from .base import Simulation, expose, paint_discs, truth_table

BLACK, TRANSPARENT = 14.5, 9.5  # radii
_GRAVITY, _SLOPE = 1.7, 0.1  # of glass in water, at 0.2 mm a pixel and 130 frames a second
_WATER_SPEED, _DRAG = 26.0, 0.075
_SUBSTEPS, _SETTLING = 40, 150
_STIFFNESS, _DAMPING, _FRICTION = 120.0, 4.0, 0.15
_LIGHT = 220.0


def bedload(
    frames: int = 60, particles: int = 400, width: int = 1280, height: int = 320, seed: int = 0
) -> Simulation:
    random = np.random.default_rng(seed)
    period = width + 4 * BLACK
    fixed = int(period / (2.2 * BLACK))
    count = min(particles, int(period * height / 1050))
    radii = np.where(random.random(fixed + count) < 0.2, TRANSPARENT, BLACK)
    radii[:fixed] = BLACK
    row, column = np.divmod(np.arange(fixed + count), fixed)
    centres = np.column_stack(
        [(column + 0.5 * (row % 2)) * period / fixed, height - row * 2.0 * BLACK]
    )
    centres += random.uniform(-1, 1, centres.shape)
    centres[:fixed, 1] += random.uniform(-6, 6, fixed)
    velocities, touching = np.zeros_like(centres), np.zeros(len(radii), np.bool_)
    ids, fade = np.arange(len(radii)), random.normal(0, 1, len(radii))
    bed = height - np.sum(np.pi * radii[fixed:] ** 2) / 0.8 / period - BLACK

    rows, views = [], []
    for frame in range(-_SETTLING, frames):
        gusts = 1 + 0.25 * random.standard_normal(len(radii))
        _move(centres, velocities, radii, fixed, period, bed, gusts, touching)
        wrapped = (centres[:, 0] < 0) | (centres[:, 0] >= period)
        centres[:, 0] %= period
        ids[wrapped] = ids.max() + 1 + np.arange(wrapped.sum())
        fade = 0.7 * fade + 0.71 * random.standard_normal(len(radii))
        if frame < 0:
            continue
        at = centres - (2 * BLACK, 0)
        seen = (np.arange(len(radii)) >= fixed) & (
            np.abs(at[:, 0] - (width - 1) / 2) < width / 2 + 2
        )
        seen &= (at[:, 1] > 0) & ((radii == BLACK) | (np.abs(at[:, 0] - width / 2) < width / 2 - 3))
        moving = np.hypot(*velocities.T) > 0.5
        state = np.array(STATES, object)[moving.astype(int) + (moving & ~touching)]
        kind = np.where(radii == BLACK, "black", "transparent").astype(object)
        columns = {"particle": ids, "x": at[:, 0], "y": at[:, 1], "kind": kind, "state": state}
        rows.append({name: values[seen] for name, values in columns.items()})
        views.append((at, np.clip(1.25 + 0.35 * fade, 0.25, 1.0)))

    black, along = radii == BLACK, np.arange(width)
    base = np.zeros((height, width), np.float32)
    paint_discs(base, views[0][0][:fixed], radii[:fixed], np.ones(fixed))

    def render(frame: int) -> np.ndarray:
        at, strength = views[frame]
        surface = max(bed - 90, 12) + 7 * np.sin(along / 70 + frame / 5)
        depth = (np.arange(height)[:, None] - surface).astype(np.float32)
        light = _LIGHT * np.clip(np.abs(depth) / 2 - 1.5, 0.05, 1)
        _paint_rings(light, at[~black], strength[~black])
        paint_discs(light, at[black], radii[black], np.full(black.sum(), 4.0))
        return expose(light, 3, seed, frame)

    pictures = {"mask": (base > 0.5).astype(np.uint8) * 255}
    return Simulation("bedload", truth_table(rows), render, frames, BLACK - 4, pictures)


@jit_no_alloc
def _paint_rings(light: np.ndarray, centres: np.ndarray, strength: np.ndarray) -> None:
    """A glass ball darkens towards its rim."""
    height, width = light.shape
    for bead in range(len(centres)):
        x, y = centres[bead, 0], centres[bead, 1]
        for row in range(max(int(y - TRANSPARENT), 0), min(int(y + TRANSPARENT) + 2, height)):
            for column in range(max(int(x - TRANSPARENT), 0), min(int(x + TRANSPARENT) + 2, width)):
                distance = np.sqrt((column - x) ** 2 + (row - y) ** 2)
                cover = min(max(TRANSPARENT + 0.5 - distance, 0.0), 1.0)
                shade = 0.05 + 0.5 * min(distance / TRANSPARENT, 1.0) ** 3
                light[row, column] *= 1 - cover * strength[bead] * shade


@jit
def _move(
    centres: np.ndarray,
    velocities: np.ndarray,
    radii: np.ndarray,
    fixed: int,
    period: float,
    bed: float,
    gusts: np.ndarray,
    touching: np.ndarray,
) -> None:
    """One frame of springs, dashpots and Coulomb friction between discs."""
    count, dt = len(radii), 1 / _SUBSTEPS
    pairs, near = np.empty((40 * count, 2), np.int64), 0
    for one in range(fixed, count):
        for other in range(one):
            dx = abs(centres[one, 0] - centres[other, 0])
            reach = 2.2 * BLACK + abs(velocities[one, 0]) + abs(velocities[other, 0]) + 10
            if min(dx, period - dx) < reach and abs(centres[one, 1] - centres[other, 1]) < reach:
                pairs[near, 0], pairs[near, 1] = one, other
                near = min(near + 1, len(pairs) - 1)
    for _ in range(_SUBSTEPS):
        for bead in range(fixed, count):
            exposure = 1 / (1 + np.exp((centres[bead, 1] - bed - 27) / 12))
            u, v = (
                -_WATER_SPEED * gusts[bead] * exposure - velocities[bead, 0],
                -velocities[bead, 1],
            )
            drag = _DRAG * (np.sqrt(u * u + v * v) + 3) / radii[bead]
            velocities[bead, 0] += dt * (drag * u - _GRAVITY * _SLOPE)
            velocities[bead, 1] += dt * (drag * v + _GRAVITY)
            touching[bead] = False
        for pair in range(near):
            one, other = pairs[pair, 0], pairs[pair, 1]
            dx, dy = centres[one, 0] - centres[other, 0], centres[one, 1] - centres[other, 1]
            dx -= period * np.rint(dx / period)
            distance = np.sqrt(dx * dx + dy * dy) + 1e-9
            overlap = radii[one] + radii[other] - distance
            if overlap > -1:
                touching[one] = touching[other] = True
            if overlap <= 0:
                continue
            nx, ny = dx / distance, dy / distance
            du, dv = (
                velocities[one, 0] - velocities[other, 0],
                velocities[one, 1] - velocities[other, 1],
            )
            push = max(_STIFFNESS * overlap - _DAMPING * (du * nx + dv * ny), 0.0)
            rub = min(max(-10 * (dv * nx - du * ny), -_FRICTION * push), _FRICTION * push)
            share = (
                1.0 if other < fixed else radii[other] ** 3 / (radii[one] ** 3 + radii[other] ** 3)
            )
            for axis, force in enumerate((push * nx - rub * ny, push * ny + rub * nx)):
                velocities[one, axis] += dt * force * share
                velocities[other, axis] -= dt * force * (1 - share)
        for bead in range(fixed, count):
            centres[bead, 0] += dt * velocities[bead, 0]
            centres[bead, 1] += dt * velocities[bead, 1]
