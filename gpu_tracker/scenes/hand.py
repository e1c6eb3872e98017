"""A person who waves one hand in front of an RGB-D camera, now and then across the body."""

import cv2
import numpy as np
import pandas as pd

from .base import Simulation, expose

_SKINS = (241, 194, 167), (224, 172, 105), (198, 134, 66), (141, 85, 36), (92, 56, 36)
_SUBPIXEL = 16


def hand(
    frames: int = 111, particles: int = 1, width: int = 640, height: int = 480, seed: int = 0
) -> Simulation:
    """Size, speed, skin, clothing and room all follow the seed. There is always one hand."""
    random, size = np.random.default_rng(seed), np.array([width, height])
    radius = random.uniform(13, 22) * width / 640
    skin = np.array(_SKINS[random.integers(len(_SKINS))], float)
    shirt = next(
        each for each in random.uniform(20, 230, (99, 3)) if np.abs(each - skin).max() > 60
    )
    phases = np.arange(frames)[:, None] * random.uniform(0.04, 0.09) * (1, 1.6) + random.uniform(
        0, 7, 2
    )
    path = size * ((0.62, 0.56) + (0.24, 0.15) * np.sin(phases))
    chest, shoulder, head = size * (0.45, 0.72), size * (0.56, 0.45), size * (0.45, 0.22)
    room = cv2.resize(
        random.uniform(40, 210, (12, 16, 3)).astype(np.float32), (width, height), interpolation=0
    )
    room += cv2.resize(random.normal(0, 10, (60, 80, 3)).astype(np.float32), (width, height))
    wall = np.tile(np.linspace(3200, 3600, width, dtype=np.float32), (height, 1))

    def pose(image: np.ndarray, frame: int, shades: list, own: np.random.Generator) -> None:
        """Neither sensor sees the palm just where it is: the hand turns, flexes and blurs."""
        palm = path[frame] + own.normal(0, 0.08 * radius, 2)
        style = {"lineType": cv2.LINE_AA if image.ndim == 3 else cv2.LINE_8, "shift": 4}

        def at(place: np.ndarray) -> list[int]:
            return np.rint(place * _SUBPIXEL).astype(int).tolist()

        cv2.ellipse(image, at(chest), at(size * (0.13, 0.38)), 0, 0, 360, shades[0], -1, **style)
        cv2.ellipse(
            image, at(head), at(radius * np.array([1.6, 2.0])), 0, 0, 360, shades[1], -1, **style
        )
        cv2.line(image, at(shoulder), at(palm), shades[2], round(1.3 * radius), **style)
        pointing = np.angle((palm - shoulder) @ (1, 1j)) + own.normal(0, 0.1)
        for angle in pointing + np.linspace(-0.8, 0.8, 5):
            tip = palm + radius * own.uniform(1.3, 1.9) * np.array([np.cos(angle), np.sin(angle)])
            cv2.line(image, at(palm), at(tip), shades[3], round(0.25 * radius), **style)
        cv2.circle(image, at(palm), round(radius * _SUBPIXEL), shades[3], -1, **style)

    def render(frame: int) -> np.ndarray:
        light, shade = np.clip(room, 0, 255).astype(np.uint8), 1 + 0.06 * np.sin(frame / 9)
        colours = [each.tolist() for each in (shirt, skin, 0.9 * shirt, shade * skin)]
        pose(light, frame, colours, np.random.default_rng([seed, frame, 1]))
        return expose(light.astype(np.float32), 4, seed, frame)

    def measured(depth: np.ndarray, own: np.random.Generator) -> np.ndarray:
        edges = cv2.morphologyEx(depth, cv2.MORPH_GRADIENT, np.ones((3, 3))) > 100
        holes = own.random(depth.shape, np.float32) < np.where(edges, 0.5, 0.03)
        return np.where(
            holes, 0, depth * (1 + 0.005 * own.standard_normal(depth.shape, np.float32))
        ).astype(np.uint16)

    def depth(frame: int) -> np.ndarray:
        image, own = wall.copy(), np.random.default_rng([seed, frame, 2])
        reach = 300 + 100 * np.sin(frame / 14)
        pose(image, frame, [2000, 1980, 2000 - reach / 2, 2000 - reach], own)
        return measured(image, own)

    # Over the body the device mistakes some of the torso for the hand.
    occluded = np.clip(1.4 - np.abs(path[:, 0] - chest[0]) / (0.13 * width), 0, 1)
    bias = random.uniform(15, 30) * np.exp(1j * (random.uniform(0, 7) + np.arange(frames) / 30))
    device = (
        path
        + random.normal(0, 3, path.shape)
        + occluded[:, None] * np.column_stack([bias.real, bias.imag])
    )
    truth = pd.DataFrame(
        {
            "frame": range(frames),
            "particle": 0,
            "x": path[:, 0],
            "y": path[:, 1],
            "occluded": occluded > 0,
        }
    )
    cue = pd.DataFrame({"frame": range(frames), "x": device[:, 0], "y": device[:, 1]})
    pictures = {
        "background": expose(room, 4, seed, frames),
        "depth_background": measured(wall, random),
    }
    return Simulation("hand", truth, render, frames, radius, pictures, depth=depth, cue=cue)
