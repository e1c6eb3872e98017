"""What every detector is given and gives back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from ..backend import Backend, Device
from ..config import Settings
from ..frames.background import Background
from ..io.frames import Mark
from ..support.resumable import Resumable
from ..support.rows import Columns
from .detections import Detections

LOOKS = "red", "green", "blue", "intensity", "area", "width", "height"  # what a sorter can use
SIGNS = {"bright": (1,), "dark": (-1,), "auto": (1, -1), "both": (1, -1)}
_SAMPLES = 2048


@dataclass
class Scene:
    """What stays the same from frame to frame."""

    settings: Settings
    backend: Backend
    shape: tuple[int, int]
    dtype: np.dtype
    mask: np.ndarray | None
    most_noise: float = math.inf
    """For a binned picture, whose particles would pass for noise."""
    origin: tuple[int, int] = (0, 0)
    """Of the searched part, in the whole frame."""
    frame_shape: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        self.ignore = None if self.mask is None else self.backend.upload(self.mask)

    def scattered_pixels(self) -> np.ndarray:
        """Fixed flat indices outside the mask, on which levels and noise are estimated."""
        if self.mask is None or self.mask.all():
            return _scattered(self.shape[0] * self.shape[1]).copy()
        usable = np.flatnonzero(self.mask == 0)
        return usable[_scattered(len(usable))]


@lru_cache(32)
def _scattered(count: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).choice(count, min(_SAMPLES, count), False))


class FrameInputs(NamedTuple):
    """One frame as a detector gets it."""

    image: Device
    previous: Device | None = None
    colour: Device | None = None
    depth: Device | None = None
    mark: Mark = Mark(0, "")


class Detector(Resumable):
    """Once it is `settled`, `find` changes nothing, so frames can be searched in any order."""

    COLUMNS: ClassVar[dict[str, type]]
    NEEDS: ClassVar[tuple[str, ...]] = ()
    """The parts of `FrameInputs` that it looks at, besides the image."""
    diameter: float | None = None
    """Of a typical particle, once it is known."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._backend = scene, scene.backend

    @classmethod
    def columns_for(cls, settings: Settings) -> dict[str, type]:
        return cls.COLUMNS

    @property
    def settled(self) -> bool:
        return True

    def begin(self, inputs: FrameInputs, background: Background) -> Callable[[], Detections]:
        """Start a frame's search. A device may go on to other frames before the result is asked."""
        found = self.find(inputs, background)
        return lambda: found

    def find(self, inputs: FrameInputs, background: Background) -> Detections:
        return self.begin(inputs, background)()

    def select(self, columns: Columns) -> np.ndarray | None:
        """The rows that count, or None for all. It sees every frame, in order."""
        return None

    def doubts(self) -> list[str]:
        """What looks wrong in the frames so far."""
        return []


def no_detections(columns: dict[str, type]) -> Columns:
    return {name: np.empty(0, kind) for name, kind in columns.items()}


def plan_of(**values: float) -> np.ndarray:
    """What a back end's search is told once, as one record that it reads by name."""
    return np.array([tuple(values.values())], [(name, float) for name in values])
