"""What every linker is given and gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..backend import Backend, Device
from ..config import Settings
from ..errors import InputError
from ..support.resumable import Resumable


@dataclass
class Observations:
    """One frame's detections, in reading order."""

    points: np.ndarray
    """(n, 3), with z zero in the plane."""
    frame: int
    """Alone counts the gaps."""
    time: float
    """In frame periods."""
    found: Mapping[str, np.ndarray] = field(default_factory=dict)
    """All their columns."""
    kinds: np.ndarray | None = None
    """Whole numbers. A track never changes kind."""
    hints: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    """x, y and score of peaks that were too weak to count as detections."""
    bounds: tuple[int, int, int, int] | None = None
    """Left, top, right and bottom of the view, where the points come from frames."""

    look: Callable[[], Device] | None = None
    """Gives the frame's grey image."""
    size: float | None = None
    """A typical particle's diameter."""

    @property
    def blobs(self) -> Mapping[str, np.ndarray] | None:
        """The columns, where the blob detector gave them."""
        return self.found if "major_axis" in self.found and self.bounds else None

    def diameter(self) -> float:
        if self.size is None:
            raise InputError("the particles' size is needed: give --diameter")
        return self.size

    def outside(self, places: np.ndarray) -> np.ndarray:
        if self.bounds is None:
            return np.zeros(len(places), bool)
        (left, top, right, bottom), x, y = self.bounds, places[:, 0], places[:, 1]
        return (x < left) | (x > right) | (y < top) | (y > bottom)


class Links(NamedTuple):
    """For each point, its track, that track's velocity and the linker's own columns."""

    particle: np.ndarray
    velocity: np.ndarray
    columns: dict[str, np.ndarray] = {}  # noqa: RUF012  # never written to
    sensed: tuple[np.ndarray, np.ndarray] | None = None
    """Tracks with no detection that were placed all the same, and where."""
    shared: tuple[np.ndarray, np.ndarray] | None = None
    """The points that also hold a sensed track, and where their own particle lies in them."""
    scores: np.ndarray | None = None
    """Log odds that each point's track is a particle and not clutter."""


class Linker(Resumable):
    COLUMNS: ClassVar[dict[str, Any]] = {}

    def __init__(self, settings: Settings, backend: Backend, dimensions: int) -> None:
        pass

    def step(self, seen: Observations) -> Links:
        raise NotImplementedError

    def alive(self) -> np.ndarray:
        """The particles that may still get a detection."""
        raise NotImplementedError
