"""Sorting one frame at a time."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..engine import Engine
from ..sorting.decisions import Decider
from ..support.exclusive import exclusive
from .clock import Age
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
        self.settings, self._age = engine.settings, Age(engine.settings.input.fps)
        super().__init__(engine, partial(self._decider.step, age=self._age))

    @exclusive
    def step(
        self,
        frame: Any,
        timestamp: float | None = None,
        *,
        depth: Any = None,
        cue: Any = None,
        captured: float | None = None,
    ) -> np.recarray:
        """Take the next frame, a NumPy or CuPy array. `timestamp` is in seconds.

        `captured` is `time.perf_counter()` at the exposure. With it, `late` is judged by the clock.
        """
        self._age.begin(captured, timestamp)
        return self._step(frame, timestamp, depth, cue)

    @exclusive
    def step_points(
        self, xy: Any, timestamp: float | None = None, *, captured: float | None = None
    ) -> np.recarray:
        """Take the next frame's points: an (n, 2) array of x and y, or (n, 3) with z."""
        self._age.begin(captured, timestamp)
        return self._step_points(xy, timestamp)

    def warm_up(self, frame: Any = None, *, depth: Any = None) -> None:
        """Compile and load everything now, so that no step waits for it.

        Give a frame like the camera's unless those are 8 bit. It is not tracked.
        """
        from .warm_up import warm_up_sorting

        super().warm_up(frame, depth=depth)
        warm_up_sorting()

    def stats(self) -> dict[str, float]:
        """Counts so far, of commands too, and percentiles of the time that a step took."""
        return super().stats() | self._decider.counts
