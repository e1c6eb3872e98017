"""The sorter, live and over a recording."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..engine import Engine
from ..offline.feed import Feed, Sighting
from ..offline.jobs import Listing
from ..tracker import Stepper
from .decisions import COMMAND, Decider


class Sorter(Stepper[np.recarray]):
    """Turns frames into nozzle commands, one step at a time. It takes the keywords of `track`.

    A step gives a record array with a row for each particle that was decided in it. `classify` is
    given a record array of particles and says for each whether to eject it, or its class.
    `docs/belt.md` lists the fields of both.
    """

    def __init__(
        self,
        preset: str | None = "belt",
        *,
        classify: Callable[[np.recarray], Any] | None = None,
        config: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        engine = Engine.configured(preset, config, settings, **options)
        self._decider = Decider(engine, classify)
        super().__init__(engine, self._decider.step)

    def stats(self) -> dict[str, float]:
        """Counts so far, of commands too, and percentiles of the time that a step took."""
        return super().stats() | self._decider.counts


class Sorting(Listing):
    """The commands for a whole recording or table."""

    COMMAND = "sort"
    KEPT = "engine", "decider", "_rows"

    def __init__(self, engine: Engine, feed: Feed) -> None:
        super().__init__(engine, feed)
        self.decider, engine.remembers = Decider(engine, None), False

    def keep_tracks(self) -> None:
        """For scoring, at the price of memory that grows."""
        self.engine.remembers = True

    def take(self, sighting: Sighting) -> None:
        commands = self.decider.step(*sighting)
        self._rows.append(len(commands), _columns_of(commands))

    def rest(self) -> pd.DataFrame:
        return self._emptied(_columns_of(np.zeros(0, COMMAND)))

    def counts(self) -> dict[str, int]:
        return super().counts() | self.decider.counts


def _columns_of(commands: np.ndarray) -> dict[str, np.ndarray]:
    return {name: commands[name] for name in COMMAND.names or ()}
