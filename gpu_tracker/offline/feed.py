"""What gives a job each frame's detections, in order."""

from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar, NamedTuple

import pandas as pd

from ..detection.base import Columns
from ..support.resumable import Resumable, State


class Sighting(NamedTuple):
    found: Columns
    frame: int
    time: float


class Feed(Resumable):
    """It goes on from frame number `done`."""

    KEPT: ClassVar[tuple[str, ...]] = ("done",)
    done = 0
    total: int | None = None
    files: list[Path]

    def __iter__(self) -> Iterator[Sighting]:
        raise NotImplementedError

    def salvage(self) -> Iterator[Sighting]:
        """After a fault, the frames before it that a whole recording would give otherwise."""
        return iter(())

    def repeats(self, state: State) -> bool:
        """Whether it begins with the frames that a feed in this state had given."""
        raise NotImplementedError

    def tracks(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The engine's rows, with what the feed knows besides."""
        return rows
