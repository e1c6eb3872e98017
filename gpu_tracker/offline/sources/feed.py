"""What gives a job each frame's detections, in order."""

from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from ...detection.detections import Detections
from ...engine import Engine
from ...support.resumable import Resumable, State, Stored


class Feed(Stored):
    """It builds the engine for its source, and goes on from frame number `done`."""

    STORED: ClassVar[dict[str, str]] = {"frames": "done"}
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
