"""Tracking one frame at a time, for live loops."""

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from ..detection.detections import Detections
from ..engine import Engine
from ..errors import InputError
from ..io.frames import Frame
from ..linking.base import Linked
from .clock import Clock
from .latencies import Latencies

Result = TypeVar("Result")


@dataclass(frozen=True)
class Live:
    """The particles seen in one frame, in the order of their detections or given points."""

    frame: int
    particle: np.ndarray
    x: np.ndarray
    y: np.ndarray
    vx: np.ndarray
    vy: np.ndarray
    z: np.ndarray | None = None
    vz: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.particle)


class Stepper(Generic[Result]):
    """What `Tracker` and `Sorter` share."""

    def __init__(self, engine: Engine, conclude: Callable[[Linked], Result]) -> None:
        self._engine, self._conclude = engine, conclude
        self._clock, self._latencies = Clock(engine.settings.input.fps), Latencies()
        self._frame = 0

    def step(
        self, frame: Any, timestamp: float | None = None, *, depth: Any = None, cue: Any = None
    ) -> Result:
        """Take the next frame, a NumPy or CuPy array. `timestamp` is in seconds.

        The kiln and hand presets take its `depth`, and hand the device's (x, y) as `cue`.
        """
        started = time.perf_counter()
        found = self._engine.detection.step(
            Frame(frame, self._frame, f"frame {self._frame}", depth, {"device": cue}, lent=True)
        )
        return self._advance(found, timestamp, started)

    def step_points(self, xy: Any, timestamp: float | None = None) -> Result:
        """Take the next frame's points: an (n, 2) array of x and y, or (n, 3) with z."""
        started = time.perf_counter()
        try:
            points = np.array(xy, float)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the points of frame {self._frame} are not numbers: {error}"
            ) from None
        if points.size == 0:
            points = np.empty((0, len(self._engine.axes)))
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise InputError(f"points need the shape (n, 2) or (n, 3), not {points.shape}")
        wrong = ~(np.abs(points) <= 1e15)
        if wrong.any():
            row = wrong.any(axis=1).argmax()
            raise InputError(f"row {row} of frame {self._frame} is {points[row]}: not finite")
        return self._advance(
            Detections(dict(zip("xyz", points.T, strict=False))), timestamp, started
        )

    def warm_up(self, frame: Any = None) -> None:
        """Compile and load everything now, so that no step waits for it.

        Give a frame like the camera's unless those are 8 bit. It is not tracked.
        """
        from .warm_up import warm_up

        warm_up(self._engine, frame)

    def stats(self) -> dict[str, float]:
        """Counts so far, and percentiles of the time that a step took."""
        counts = {
            "frames": self._frame,
            "dropped_frames": self._clock.dropped,
            "dropped_detections": self._engine.dropped,
        }
        return counts | self._latencies.percentiles()

    def finish(self) -> pd.DataFrame:
        """The tracks so far. Stepping may go on afterwards."""
        return self._engine.result()

    def _advance(self, found: Detections, timestamp: float | None, started: float) -> Result:
        result = self._conclude(
            self._engine.advance(found.at(self._frame, self._clock.tick(timestamp)))
        )
        self._frame += 1
        self._latencies.add(time.perf_counter() - started)
        return result


class Tracker(Stepper[Live]):
    """Tracks a recording one frame at a time. It takes the keywords of `track`."""

    def __init__(
        self,
        preset: str | None = None,
        *,
        config: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(Engine.configured(preset, config, settings, **options), _live)


def _live(linked: Linked) -> Live:
    rows, back = linked.rows, np.argsort(linked.order)
    names = "particle", "x", "y", "vx", "vy", "z", "vz"
    return Live(linked.seen.frame, **{name: rows[name][back] for name in names if name in rows})
