"""What every linker is given and gives back."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..backend import Backend
from ..config import Settings
from ..detection.detections import Detections
from ..support.resumable import Resumable
from ..support.rows import Columns
from .diagnostics import Diagnostics
from .summary import Motion
from .tracks import TrackTable


class Links(NamedTuple):
    """For each point, its track, that track's velocity and the linker's own columns."""

    particle: np.ndarray
    velocity: np.ndarray
    """A row an axis."""
    columns: dict[str, np.ndarray] = {}  # noqa: RUF012  # never written to
    sensed: tuple[np.ndarray, np.ndarray] | None = None
    """Tracks with no detection that were placed all the same, and where."""
    shared: tuple[np.ndarray, np.ndarray] | None = None
    """The points that also hold a sensed track, and where their own particle lies in them."""
    scores: np.ndarray | None = None
    """Log odds that each point's track is a particle and not clutter."""
    repairs: np.ndarray | None = None
    """Changes to the rows of the last frames, as `kalman.repairs.REPAIR`."""
    steps: np.ndarray | None = None
    """Like `velocity`, but from the track's last place alone. A table centres these instead."""


class Linked(NamedTuple):
    """One frame, as the engine hands it on."""

    seen: Detections
    rows: Columns
    """Those of the track table, one for each of the detections `seen`."""
    links: Links
    order: np.ndarray
    """The rows' places among the detections as they came."""
    motion: Motion | None

    def placed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each particle, its detection, and its own x and y: two that share a blob lie apart."""
        links, detection = self.links, np.arange(len(self.order))
        places = np.column_stack([self.rows["x"], self.rows["y"]])
        if not (links.sensed and links.shared):
            return links.particle, detection, places
        places[links.shared[0]] = links.shared[1]
        particles = np.append(links.particle, links.sensed[0])
        detection = np.append(detection, links.shared[0])
        return particles, detection, np.vstack([places, links.sensed[1]])


class Linker(Resumable):
    COLUMNS: ClassVar[dict[str, Any]] = {}
    motion: Motion | None = None
    """What it has learned of the particles' steps, if it learns."""

    def __init__(self, settings: Settings, backend: Backend, dimensions: int) -> None:
        self.table = TrackTable(settings.link.usual_gap)
        self.diagnostics = Diagnostics(settings.link, dimensions)

    def step(self, seen: Detections) -> Links:
        """Where `seen.particles` is given, it follows those ids instead of choosing."""
        raise NotImplementedError

    def alive(self) -> np.ndarray:
        """The particles that may still get a detection."""
        return self.table.tracks["particle"]

    def take_over(self, alive: np.ndarray, next_particle: int) -> None:
        """After a replay, agree with the stopped run on which tracks are open."""
        self.table.end_all_but(alive)
        self.table.next_particle = next_particle
