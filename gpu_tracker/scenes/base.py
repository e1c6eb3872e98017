"""What a scene gives, and the camera that all scenes share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..compiled import jit


@dataclass
class Simulation:
    preset: str
    truth: pd.DataFrame
    """`frame, particle, x, y` and whatever else the scene knows."""
    render: Callable[[int], np.ndarray]
    count: int
    radius: float
    pictures: dict[str, Any] = field(default_factory=dict)
    """Still images that a user of the scene would also have, such as `background`."""
    settings: dict[str, Any] = field(default_factory=dict)
    """What such a user would know of the camera and the rig."""
    depth: Callable[[int], np.ndarray] | None = None
    cue: pd.DataFrame | None = None

    def keywords(self) -> dict[str, Any]:
        """For `track`."""
        depths = {} if self.depth is None else {"depth": map(self.depth, range(self.count))}
        return {
            "preset": self.preset,
            "settings": self.settings,
            "cue": self.cue,
            **self.pictures,
            **depths,
        }

    def frames(self) -> Iterator[np.ndarray]:
        return map(self.render, range(self.count))


def truth_table(frames: list[dict[str, np.ndarray]]) -> pd.DataFrame:
    numbers = np.repeat(np.arange(len(frames)), [len(rows["particle"]) for rows in frames])
    columns = {name: np.concatenate([rows[name] for rows in frames]) for name in frames[0]}
    return pd.DataFrame({"frame": numbers} | columns)


def expose(light: np.ndarray, noise: float, seed: int, frame: int) -> np.ndarray:
    """An 8-bit frame with sensor noise that depends on the seed and the frame number alone."""
    grain = np.random.default_rng([seed, frame]).standard_normal(light.shape, np.float32)
    return np.clip(light + noise * grain + 0.5, 0, 255).astype(np.uint8)


@jit
def paint_discs(
    light: np.ndarray, centres: np.ndarray, radii: np.ndarray, shades: np.ndarray
) -> None:
    height, width = light.shape
    for disc in range(len(centres)):
        x, y, radius = centres[disc, 0], centres[disc, 1], radii[disc]
        for row in range(max(int(y - radius), 0), min(int(y + radius) + 2, height)):
            for column in range(max(int(x - radius), 0), min(int(x + radius) + 2, width)):
                distance = np.sqrt((column - x) ** 2 + (row - y) ** 2)
                cover = min(max(radius + 0.5 - distance, 0.0), 1.0)
                light[row, column] += cover * (shades[disc] - light[row, column])


@jit
def paint_spots(
    light: np.ndarray, centres: np.ndarray, sigmas: np.ndarray, heights: np.ndarray
) -> None:
    height, width = light.shape
    for spot in range(len(centres)):
        x, y, reach = centres[spot, 0], centres[spot, 1], 4 * sigmas[spot]
        for row in range(max(int(y - reach), 0), min(int(y + reach) + 2, height)):
            for column in range(max(int(x - reach), 0), min(int(x + reach) + 2, width)):
                squared = (column - x) ** 2 + (row - y) ** 2
                light[row, column] += heights[spot] * np.exp(-0.5 * squared / sigmas[spot] ** 2)
