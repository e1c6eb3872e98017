"""Sorting one frame at a time."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..engine import Engine
from ..sorting.decisions import Decider
from .tracker import Stepper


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
        self._decider = Decider(engine.settings, classify)
        super().__init__(engine, self._decider.step)

    def stats(self) -> dict[str, float]:
        """Counts so far, of commands too, and percentiles of the time that a step took."""
        return super().stats() | self._decider.counts
