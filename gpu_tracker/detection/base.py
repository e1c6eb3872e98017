"""What every detector is given and gives back."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..backend import Backend, Device
from ..columns import typed
from ..config import Settings
from ..frames.background import Background
from ..io.recordings.frames import Mark
from ..specs.device import Later
from ..specs.image import MOST_SAMPLES
from ..support.resumable import Resumable
from ..support.rows import Columns
from .detections import Detections

# What a sorter can use.
LOOKS = "intensity", "red", "green", "blue", "area", "width", "height", "major_axis", "minor_axis"
SIGNS = {"bright": (1,), "dark": (-1,), "auto": (1, -1), "both": (1, -1)}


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
    return np.sort(np.random.default_rng(0).choice(count, min(MOST_SAMPLES, count), False))


class FrameInputs(NamedTuple):
    """One frame as a detector gets it."""

    image: Device
    previous: Device | None = None
    colour: Device | None = None
    depth: Device | None = None
    mark: Mark = Mark(0, "")


class Detector(Resumable):
    """Once it is `settled`, `search` changes nothing, so frames can be searched in any order.

    Its traits, in capitals, are all that other stages may know about its kind.
    """

    COLUMNS: ClassVar[dict[str, type]]
    MEASURED: ClassVar[tuple[str, ...]] = ()
    """The further columns that it gives with `detect.measures`."""
    NEEDS: ClassVar[tuple[str, ...]] = ()
    """The parts of `FrameInputs` that it looks at, besides the image."""
    OUTLINES: ClassVar[bool] = False
    """It gives each particle's area, axes and orientation, so one blob can be told to be two."""
    PARTIAL_DEPTH: ClassVar[bool] = False
    """Some of its detections have no `z`, which is therefore no axis to link along."""
    SPECKS: ClassVar[bool] = False
    """Its `weak_peaks` are faint particles, which stitching can follow through a gap."""
    SEES_CAPTIONS: ClassVar[bool] = False
    """Without depth it takes a running counter for particles, so the survey looks for one."""
    WARM_UP: ClassVar[tuple[str, dict[str, int]]] = (
        "belt", {"frames": 16, "particles": 40, "width": 240, "height": 160},
    )  # fmt: skip
    """A small simulated scene in which it finds something, and that scene's size."""
    diameter: float | None = None
    """Of a typical particle, once it is known."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._backend = scene, scene.backend
        self._columns = self.columns_for(scene.settings)

    @classmethod
    def columns_for(cls, settings: Settings) -> dict[str, type]:
        return cls.COLUMNS | typed(*cls.MEASURED * (settings.detect.measures is not False))

    @property
    def settled(self) -> bool:
        return True

    def loosen(self) -> None:
        """Let a few new frames outweigh its running estimates."""

    def search(self, inputs: FrameInputs, background: Background) -> Later[Detections]:
        """Start on a frame. A device may go on to other frames before the result is asked."""
        raise NotImplementedError

    def select(self, columns: Columns) -> np.ndarray | None:
        """The rows that count, or None for all. It sees every frame, in order."""
        return None

    def doubts(self) -> list[str]:
        """What looks wrong in the frames so far."""
        return []


class HostDetector(Detector):
    """It takes each frame as it was read, in order and on the host, with no view or background."""

    def find(self, pixels: Any, name: str) -> Columns:
        raise NotImplementedError


def no_detections(columns: dict[str, type]) -> Columns:
    return {name: np.empty(0, kind) for name, kind in columns.items()}
