"""The sorter over a whole recording or table."""

from collections.abc import Collection
from typing import ClassVar

import numpy as np
import pandas as pd

from ..detection.detections import Detections
from ..engine import Engine
from ..sorting.decisions import COMMAND, Decider
from ..support.resumable import Resumable
from .feed import Feed
from .jobs import Listing


class Sorting(Listing):
    """The commands for a whole recording or table."""

    COMMAND, SORTS = "sort", True
    STORED: ClassVar[dict[str, str]] = {"rows": "_rows", "sorting": "decider"}

    def __init__(self, engine: Engine, feed: Feed) -> None:
        super().__init__(engine, feed)
        self.decider, engine.remembers = Decider(engine.settings, None), False

    def keep_tracks(self) -> None:
        """For scoring, at the price of memory that grows."""
        self.engine.remembers = True

    def take(self, detections: Detections) -> None:
        commands = self.decider.step(self.engine.advance(detections))
        self._rows.append(len(commands), _columns_of(commands))

    def rest(self) -> pd.DataFrame:
        return self._emptied(_columns_of(np.zeros(0, COMMAND)))

    def counts(self) -> dict[str, int]:
        return super().counts() | self.decider.counts

    def stages(self) -> dict[str, Resumable]:
        return super().stages() | {"sorter": self.decider}

    def rebuild(self, stages: Collection[str]) -> None:
        if "sorter" in stages:  # which needs the linker's velocities, and so rebuilds that too
            self.decider.replay(self.engine.replay())
            stages = set(stages) - {"linker"}
        super().rebuild(stages)


def _columns_of(commands: np.ndarray) -> dict[str, np.ndarray]:
    return {name: commands[name] for name in COMMAND.names or ()}
