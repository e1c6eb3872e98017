"""Bright spots under a microscope: most diffuse, and some swim."""

import numpy as np

from .base import Simulation, expose, paint_spots, truth_table


def spots(
    frames: int = 60, particles: int = 200, width: int = 800, height: int = 600, seed: int = 0
) -> Simulation:
    random = np.random.default_rng(seed)
    margin, sigma = 6.0, 1.8
    span = np.array([width, height]) - 1 - 2 * margin
    swimming = random.normal(0, 2, (particles, 2)) * (random.random((particles, 1)) < 0.25)
    steps = random.normal(0, 0.6, (frames, particles, 2)) + swimming
    free = random.random((particles, 2)) * span + np.cumsum(steps, axis=0)
    paths = margin + np.abs((free + span) % (2 * span) - span)  # reflected at the walls
    heights, sigmas = random.uniform(50, 110, particles), np.full(particles, sigma)
    shading = np.linspace(30, 60, width, dtype=np.float32)

    def render(frame: int) -> np.ndarray:
        light = np.tile(shading, (height, 1))
        paint_spots(light, paths[frame], sigmas, heights)
        return expose(light, 4, seed, frame)

    rows = [{"particle": np.arange(particles), "x": at[:, 0], "y": at[:, 1]} for at in paths]
    return Simulation("spots", truth_table(rows), render, frames, 3 * sigma)
