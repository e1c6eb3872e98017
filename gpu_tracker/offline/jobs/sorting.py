"""The sorter over a whole recording or table."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ...detection.detections import Detections
from ...engine import Setup
from ...sorting.decisions import COMMAND, Decider
from ...support.resumable import Resumable
from ..sources.feed import Feed
from .job import Listing


class Sorting(Listing):
    """The commands for a whole recording or table."""

    COMMAND, SORTS = "sort", True
    SEGMENTED = False  # its commands are those that a live sorter would give
    STORED: ClassVar[dict[str, str]] = {"rows": "_rows", "sorting": "decider"}

    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self.decider = Decider(self.engine.settings, None)

    @classmethod
    def over(cls, setup: Setup, source: Any) -> Self:
        """It keeps no tracks unless it is told to, since they take ever more memory."""
        return super().over(replace(setup, keeps_tracks=bool(setup.keeps_tracks)), source)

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
