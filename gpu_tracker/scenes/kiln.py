"""Fuel blown from a lance into a rotary kiln, seen along its axis by a plenoptic camera."""

from typing import NamedTuple

import cv2
import numpy as np
import pandas as pd

from .base import Simulation, expose, paint_spots

_NOISE = 2.0


class Fuel(NamedTuple):
    sizes: tuple[float, float]
    dim_share: float
    flutter: float
    """Random acceleration, in pixels a frame squared."""
    tumbling: float
    """The chance in a frame of turning edge-on, and all but vanishing for a while."""


FUELS = {
    "mixed": Fuel((1.4, 3.5), 0.3, 0.05, 0.005),
    "wood chips": Fuel((2.0, 3.5), 0.05, 0.03, 0.02),
    "confetti": Fuel((1.3, 1.8), 0.3, 0.15, 0.05),
    "paper shreds": Fuel((2.0, 4.0), 0.15, 0.12, 0.04),
    "PE granules": Fuel((1.5, 2.2), 0.15, 0.02, 0.02),
}


def kiln(
    frames: int = 160,
    particles: int = 40,
    width: int = 1024,
    height: int = 768,
    seed: int = 0,
    fuel: str = "mixed",
    depth_points: int = 25_000,
) -> Simulation:
    random, size = np.random.default_rng(seed), np.array([width, height])
    truth = flights(random, frames, particles, size, FUELS[fuel])
    by_frame, focal, centre = truth.groupby("frame").indices, 4.0 * width, (size - 1) / 2
    wall = cv2.resize(
        random.normal(45, 5, (height // 24, width // 24)).astype(np.float32),
        (width, height),
        interpolation=cv2.INTER_CUBIC,
    )
    embers = (0.15 + 0.7 * random.random((particles // 2, 2))) * size
    glow = (
        14
        * np.sin(np.arange(frames)[:, None] / 25 + random.uniform(0, 7, len(embers))).clip(0) ** 6
    )
    burner = [
        int(share * side)
        for share, side in zip((0.02, 0.1, 0.16, 0.3), (*size, *size), strict=True)
    ]
    y, x = np.indices(burner[:1:-1]) / np.reshape(burner[:1:-1], (2, 1, 1)) - 0.5

    def render(frame: int) -> np.ndarray:
        now, own = truth.iloc[by_frame.get(frame, [])], np.random.default_rng([seed, frame, 1])
        light = cv2.warpAffine(
            wall,
            cv2.getRotationMatrix2D(centre, 0.0036 * frame, 1),
            (width, height),
            borderMode=cv2.BORDER_REFLECT,
        )
        paint_spots(light, embers, np.full(len(embers), 2.0), glow[frame])
        paint_spots(
            light,
            now[["x", "y"]].to_numpy(copy=True),
            now["size"].to_numpy(copy=True),
            now["glare"].to_numpy(copy=True),
        )
        artefacts = np.column_stack([own.random(30) * width, own.choice([0.01, 0.99], 30) * height])
        paint_spots(light, artefacts, np.full(30, 1.5), own.uniform(10, 60, 30))
        lick = cv2.resize(own.normal(1, 0.12, (6, 6)), x.shape[::-1], interpolation=cv2.INTER_CUBIC)
        light[burner[1] : burner[1] + burner[3], burner[0] : burner[0] + burner[2]] += 190 * (
            12 * (0.33 * lick - np.hypot(x, y))
        ).clip(0, 1)
        return expose(light, _NOISE, seed, frame)

    def depth(frame: int) -> np.ndarray:
        now, own = truth.iloc[by_frame.get(frame, [])], np.random.default_rng([seed, frame, 2])
        image, spots = (
            np.zeros((height, width), np.uint16),
            own.random((depth_points, 2)) * (size - 1),
        )
        far = (
            9000
            - 1500 * np.linalg.norm((spots - centre) / width, axis=1)
            + own.normal(0, 40, depth_points)
        )
        image[tuple(spots.astype(int).T[::-1])] = far
        now = now[(own.random(len(now)) < 0.8) & (now["glare"] > 1)]
        # The camera also sees clumps of points where there is nothing.
        clumps = 3 * particles // 2
        ghosts = own.random((clumps, 4)) * (*size, 3500, 0) + (0, 0, 3000, 2)
        for cx, cy, z, sigma in np.vstack([now[["x", "y", "z", "size"]], ghosts]):
            count = own.poisson(5 + 2 * sigma)
            pixels = (
                np.rint(own.normal((cx, cy), 0.7 * sigma, (count, 2))).clip(0, size - 1).astype(int)
            )
            image[pixels[:, 1], pixels[:, 0]] = z + own.normal(0, 200) + own.normal(0, 30, count)
        return image

    settings = {
        "kiln.burner": burner,
        "kiln.polygon": (np.array([[0, 0.03], [1, 0.03], [1, 0.97], [0, 0.97]]) * size).tolist(),
        "depth.intrinsics": [focal, focal, *centre.tolist()],
    }
    return Simulation(
        "kiln", truth.drop(columns=["size", "glare"]), render, frames, 10, {}, settings, depth
    )


def flights(
    random: np.random.Generator, frames: int, particles: int, size: np.ndarray, fuel: Fuel
) -> pd.DataFrame:
    """Parabolas from the lance, with drag and flutter. Some particles ignite on the way."""
    scale, life, tracks = size[0] / 1024, 90, []
    time = np.arange(life)
    for particle in range(round(particles * (frames + life) / 68)):
        launch = random.uniform((6, -3.5), (13, 5)) * scale
        push = random.normal((0, 0.1 * scale), fuel.flutter, (life, 2))
        at = (
            (0.21, 0.25) * size
            + random.normal(0, 15 * scale, 2)
            + np.cumsum(launch * 0.996 ** time[:, None] + np.cumsum(push, axis=0), axis=0)
        )
        inside = np.logical_and.accumulate((np.abs(at / size - 0.5) < (0.48, 0.45)).all(axis=1))
        sigma, ignition = random.uniform(*fuel.sizes), random.integers(10, 2 * life)
        glare = (
            random.uniform(3.0, 5.5) if random.random() < fuel.dim_share else random.uniform(15, 50)
        )
        hidden = (
            np.convolve(random.random(life) < fuel.tumbling, np.ones(random.integers(4, 11)))[:life]
            > 0
        )
        columns = {
            "frame": time + random.integers(-life, frames),
            "particle": particle,
            "x": at[:, 0],
            "y": at[:, 1],
            "z": 6500 - random.uniform(10, 30) * time,
            "burning": time >= ignition,
            "size": sigma,
            "glare": np.where(hidden, 0.5, glare + 90.0 * (time >= ignition)),
        }
        tracks.append(pd.DataFrame(columns)[inside])
    return (
        pd.concat(tracks)
        .query(f"0 <= frame < {frames}")
        .sort_values(["frame", "particle"], ignore_index=True)
    )
