"""What gives a job each frame's detections, in order."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ...detection.detections import Detections
from ...engine import Engine, Setup
from ...io.recordings.frames import Mark
from ...support.resumable import Resumable, State, Stored
from .checksums import Stretch

ROW = " row "
"""A column in a part's tracks that tells a table's detections apart, even those in one place."""


class Span(NamedTuple):
    """A segment is tracked from frame `first` up to `end`, and gives the rows in between."""

    first: int
    start: int
    stop: int
    end: int

    @property
    def reach(self) -> int:
        """The segment before ends no later."""
        return 2 * self.start - self.first


class Feed(Stored):
    """It builds the engine for its source, and goes on from frame number `done`."""

    STORED: ClassVar[dict[str, str]] = {"frames": "done"}
    TRAVELS: ClassVar[bool] = False
    """Whether its parts can be sent to a worker."""
    engine: Engine
    done = 0
    total: int | None = None
    rows = 0
    """Detections in all, where that is known beforehand."""
    files: list[Path]
    inside = ""
    """The array's name, in a file that holds several."""
    grades: np.ndarray | None = None
    """Of a table's rows, where it has its detector's scores."""
    marks: list[Mark] = []  # noqa: RUF012  # never written to
    """Of the frames that a part of a recording has given."""

    @property
    def columns(self) -> dict[str, type]:
        """Those that its detections bring to the tracks, for a table with no row."""
        raise NotImplementedError

    def __iter__(self) -> Iterator[Detections]:
        raise NotImplementedError

    def salvage(self) -> Iterator[Detections]:
        """After a fault, the frames before it that a whole recording would give otherwise."""
        return iter(())

    def completed(self, found: Detections) -> Detections:
        """Detections that were rebuilt from the engine's rows, with what the feed knows besides."""
        return found

    def repeats(self, position: State) -> bool:
        """Whether it begins with the frames that a feed at this position had given."""
        raise NotImplementedError

    def stages(self) -> dict[str, Resumable]:
        return {}

    def relearn(self) -> None:
        """Bring its stages up to its position without their states."""

    def tracks(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The engine's rows, with what the feed knows besides."""
        return rows

    def count(self) -> int | None:
        """Its frames, if it can be entered at any of them."""
        return None

    def survey(self) -> None:
        """Choose the detector, where that is wanted and can be done beforehand."""

    def setup_of_parts(self) -> Setup:
        return replace(self.engine.setup, checkpointed=False)

    def part(self, span: Span) -> Callable[[Setup], "Feed"]:
        """Makes a feed with an engine of its own, which gives these frames."""
        raise NotImplementedError

    def number_of(self, frame: int) -> int:
        """What the output's column `frame` holds for it."""
        return self._first_number + frame

    @cached_property
    def _first_number(self) -> int:
        return self.engine.settings.input.part.start

    def leads_to(self, stretch: Stretch | None) -> bool:
        """Whether a part's frames go on from the last one done."""
        return True

    def skip(self, frames: int, stretch: Stretch | None) -> None:
        """A part has given the next frames."""
        self.done += frames

    def rewind(self) -> None:
        """Undo every `skip`."""
        self.done = 0
