"""One frame's detections, from the detector or a table to the linker."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..backend import Backend, Device
from ..errors import InputError
from ..io.recordings.frames import Mark
from ..support.rows import Columns

_NO_POINTS = np.empty((0, 3))


class Pictures(NamedTuple):
    """What a sorter sees of a frame besides its detections."""

    backend: Backend
    image: Device
    """The searched part, which begins at `origin`."""
    colour: Device | None
    """The whole frame."""
    origin: tuple[int, int]
    light: np.ndarray
    """The belt's grey level, and its red, green and blue if there is colour. 0 if unknown."""
    background: Device | None
    """A given picture of the empty belt, which the sorter may change for the next frame."""


@dataclass
class Detections:
    """Each stage fills in what it knows, and the engine the rest from `points` on."""

    columns: Columns
    """One row a detection: `x`, `y`, then the detector's own."""
    frame: int = 0
    """Alone counts the gaps."""
    time: float = 0.0
    """In frame periods."""
    selected: np.ndarray | None = None
    """The rows that count, if not all do. The columns are gathered once, in the final order."""
    threshold: float = 0.0
    """The least contrast, where there is such a thing."""
    weak_peaks: np.ndarray = field(default_factory=lambda: _NO_POINTS)
    """x, y and score of peaks that were too weak to count."""
    measures: Columns = field(default_factory=dict)
    """What the detector knows of each row besides its columns. Only the survey looks."""
    outlined: bool = False
    """Whether the detector `OUTLINES` its particles."""
    image: Callable[[], Device] | None = None
    """Gives the grey image, for appearance."""
    pictures: Pictures | None = None
    bounds: tuple[int, int, int, int] | None = None
    """Left, top, right and bottom of the view, where the points come from frames."""
    diameter: float | None = None
    """Of a typical particle."""
    ready: bool = True
    """False while the background or the polarity is still being learned."""
    mark: Mark = Mark(0, "")  # noqa: RUF009  # a tuple

    points: np.ndarray = field(default_factory=lambda: _NO_POINTS)
    """(n, 3) in reading order, with z zero in the plane."""
    order: np.ndarray | None = None
    """Each row's place as it came, once columns and points are in that order."""
    kinds: np.ndarray | None = None
    """Whole numbers."""
    kind_names: tuple[Any, ...] = ()
    """What each of those stands for."""
    features: np.ndarray | None = None
    """(n, 2): the logarithms of size and brightness, or NaN."""
    grades: np.ndarray | None = None
    """What a table's own scores say: see `linking/detector_scores.py`."""
    particles: np.ndarray | None = None
    """In a replay, the track that each belongs to."""

    def __len__(self) -> int:
        return len(self.columns["x"] if self.selected is None else self.selected)

    def at(self, frame: int, time: float) -> "Detections":
        self.frame, self.time = frame, time
        return self

    def gathered(self, rows: np.ndarray | None) -> "Detections":
        """These rows of the columns, or all of them."""
        if rows is None:
            return self
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        gathered = Detections.__new__(Detections)  # several times as quick as `replace`
        gathered.__dict__ = self.__dict__ | {"columns": columns, "selected": None}
        if self.features is not None:
            gathered.features = self.features.take(rows, axis=0)
        if self.grades is not None:
            gathered.grades = self.grades.take(rows)
        return gathered

    def known_diameter(self) -> float:
        if self.diameter is None:
            raise InputError("the particles' size is needed: give --diameter")
        return self.diameter
